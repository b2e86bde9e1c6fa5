"""The controller's own time and memory, each beside a limit measured in the same run."""

from __future__ import annotations

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import zmq

from benchmarks.tables import markdown, parts_from_arguments, quartiles
from controller import Method, Probe, create_method, run
from controller.methods.base import Search
from sim_devices import simulate
from tests.support.command import BITBEAM
from tests.support.offline import play, rayleigh_channel

USUAL_INTERVALS = 1000
ECHO_SERVER = """
import zmq
socket = zmq.Context().socket(zmq.REP)
print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
while True:
    socket.send(socket.recv())
"""
STUDY = """
bench = "paper"
methods = ["ce", "dbf", "greedy"]
seeds = 20

[grid]
surface.groups = [4, 8, 16]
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


def _round_trip_s(socket: zmq.Socket[bytes], count: int = 2000) -> float:
    started = time.perf_counter()
    for _ in range(count):
        socket.send(b"x")
        socket.recv()
    return (time.perf_counter() - started) / count


def _interval_s(bench, probes: list[Probe], out: Path | None) -> float:
    method = Playback(bench.capabilities)
    method.probes = probes
    run(bench, method, out=out)
    return method.interval_s


def _interval_rows(
    bench, socket: zmq.Socket[bytes], folder: str, rounds: int
) -> Iterator[list[str]]:
    paper = play(create_method("ce", bench.capabilities), *rayleigh_channel(1, 8, 4))
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random((len(paper), 8)))
    both = [Probe(probe.beams, row) for probe, row in zip(paper, phases, strict=True)]
    for name, probes in {"those of `ce`": paper, "beams and surface both new": both}.items():
        times_s = [
            (
                _round_trip_s(socket),
                _interval_s(bench, probes, None),
                _interval_s(bench, probes, Path(folder, f"{len(name)}-{number}")),
            )
            for number in range(rounds)
        ]
        # Ratios within each round, since the machine's pace wanders between rounds.
        bare, plain, recorded = np.transpose(times_s)
        yield [name, quartiles(plain / bare), quartiles(recorded / plain)]


def interval(rounds: int = 11) -> None:
    with (
        subprocess.Popen([sys.executable, "-c", ECHO_SERVER], stdout=subprocess.PIPE) as echo,
        zmq.Context().socket(zmq.REQ) as socket,
        simulate("paper") as bench,
        TemporaryDirectory() as folder,
    ):
        try:
            socket.connect(f"tcp://127.0.0.1:{int(echo.stdout.readline())}")
            header = ["probes", "an interval, in bare ZeroMQ round trips", "recorded, over not"]
            markdown(header, _interval_rows(bench, socket, folder, rounds))
        finally:
            echo.kill()


def _seconds(command: list[str], folder: str) -> float:
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return time.perf_counter() - started


def _peak_mb(arguments: list[str], folder: str) -> tuple[float, float]:
    """The controller's peak resident memory, and that of all its processes together."""
    process = psutil.Popen(
        [*BITBEAM, *arguments], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    own = total = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            sizes = [p.memory_info().rss for p in (process, *process.children(recursive=True))]
            # Between fork and exec a child counts its parent's pages again.
            own, total = max(own, sizes[0]), max(total, sum(set(sizes)))
        time.sleep(0.01)
    if process.returncode:
        sys.exit(f"bitbeam {' '.join(arguments)} failed")
    return own / 1e6, total / 1e6


def _footprint_rows(folder: str, rounds: int) -> Iterator[list[str]]:
    def median_s(*command: str) -> float:
        return float(np.median([_seconds(list(command), folder) for _ in range(rounds)]))

    numpy_s = median_s(sys.executable, "-c", "import numpy")
    for line in ("--help", "run paper"):
        took_s = median_s(*BITBEAM, *line.split())
        yield [f"`bitbeam {line}`", f"{took_s:.2f} s, {took_s / numpy_s:.1f} imports of numpy"]
    yield ["the same, with its simulator", f"{_peak_mb(['run', 'paper'], folder)[1]:.0f} MB"]
    usual, long = (
        _peak_mb(["run", "paper", "--track", "--budget", str(n * USUAL_INTERVALS)], folder)[0]
        for n in (1, 10)
    )
    what = f"`--track`, over {10 * USUAL_INTERVALS:,} intervals against {USUAL_INTERVALS:,}"
    yield [what, f"{long / usual:.3f} times the memory"]


def footprint(rounds: int = 3) -> None:
    with TemporaryDirectory() as folder:
        markdown(["command", "takes"], _footprint_rows(folder, rounds))


def sweep(rounds: int = 1) -> None:
    """Start-up and plots included. It needs two idle cores."""
    with TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(STUDY)
        command = [*BITBEAM, "sweep", "study.toml", "--jobs"]
        one_s, two_s = np.transpose(
            [
                [_seconds([*command, jobs, "--out", f"{n}-{jobs}"], folder) for jobs in "12"]
                for n in range(rounds)
            ]
        )
        same = len({path.read_bytes() for path in Path(folder).glob("*/results.csv")}) == 1
    cells = [f"{np.median(one_s / two_s):.1f} times faster", "the same" if same else "DIFFERENT"]
    markdown(["a sweep with two workers", "its results"], [cells])


if __name__ == "__main__":
    parts_from_arguments(__doc__, interval, footprint, sweep)
