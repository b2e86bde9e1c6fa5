"""What an interval costs against the simulator, beside a bare ZeroMQ round trip."""

from __future__ import annotations

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import zmq

from controller import Method, Probe, create_method, run
from controller.methods.base import Search
from sim_devices import simulate
from tests.support.offline import play, rayleigh_channel

ROUNDS = 41
ECHO_SERVER = """
import zmq
socket = zmq.Context().socket(zmq.REP)
print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
while True:
    socket.send(socket.recv())
"""


class Playback(Method):
    """Sends probes worked out beforehand, so that the method's own time is left aside."""

    probes: list[Probe]
    interval_s = 0.0

    def search(self) -> Search:
        started = time.perf_counter()
        for probe in self.probes:  # noqa: UP028 - a list cannot be sent bits
            yield probe
        self.interval_s = (time.perf_counter() - started) / len(self.probes)

    def best(self) -> Probe:
        return self.probes[-1]


def round_trip_s(socket: zmq.Socket[bytes], count: int = 2000) -> float:
    started = time.perf_counter()
    for _ in range(count):
        socket.send(b"x")
        socket.recv()
    return (time.perf_counter() - started) / count


def interval_s(bench, probes: list[Probe], out: Path | None) -> float:
    method = Playback(bench.capabilities)
    method.probes = probes
    run(bench, method, out=out)
    return method.interval_s


def main() -> None:
    with (
        subprocess.Popen([sys.executable, "-c", ECHO_SERVER], stdout=subprocess.PIPE) as echo,
        zmq.Context().socket(zmq.REQ) as socket,
        simulate("paper") as bench,
        TemporaryDirectory() as folder,
    ):
        try:
            socket.connect(f"tcp://127.0.0.1:{int(echo.stdout.readline())}")
            paper = play(create_method("ce", bench.capabilities), *rayleigh_channel(1, 8, 4))
            phases = np.exp(2j * np.pi * np.random.default_rng(1).random((len(paper), 8)))
            cases = {
                "the probes of ce": paper,
                "beams and surface both new": [
                    Probe(probe.beams, row) for probe, row in zip(paper, phases, strict=True)
                ],
            }
            for name, probes in cases.items():
                rounds = [
                    (
                        round_trip_s(socket),
                        interval_s(bench, probes, None),
                        interval_s(bench, probes, Path(folder, f"{name} {number}")),
                    )
                    for number in range(ROUNDS)
                ]
                # Ratios within each round, since the machine's pace wanders between rounds.
                bare, plain, recorded = np.array(rounds).T
                trips = np.percentile(plain / bare, [50, 25, 75])
                added = np.percentile(recorded / plain - 1, [50, 25, 75])
                print(
                    f"{name}: {trips[0]:.1f} bare round trips of {np.median(bare) * 1e6:.0f} µs "
                    f"(quartiles {trips[1]:.1f} to {trips[2]:.1f}); "
                    f"recording adds {added[0]:.0%} ({added[1]:.0%} to {added[2]:.0%})"
                )
        finally:
            echo.kill()


if __name__ == "__main__":
    main()
