"""SIGKILL at random moments: RF must go off within 2 s, and the run must resume (POSIX only)."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import os
import random
import signal
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.tables import markdown
from controller.methods import DEFAULT_METHOD
from drivers.bench.config import load_bench
from tests.support.command import bitbeam_json, eventually, started
from tests.support.twins import LAB_SETUPS, rf_on, served

LIMIT_S = 2.0
BUDGET = 150


def kill_once(folder: Path, world, command: tuple, name: str, after_s: float) -> float | None:
    """Kills a run this long after its record appears. Returns how long RF stayed on, if it was."""
    with started(*command, "--out", name, cwd=folder) as process:
        eventually((folder / name / "run.json").exists)
        time.sleep(after_s)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        killed, was_on = time.monotonic(), rf_on(world)
        last_on = killed
        # Watch until the guard has gone too: a command under way may still switch RF on.
        os.set_blocking(process.stderr.fileno(), False)
        while not _has_ended(process.stderr.fileno()):
            if rf_on(world):
                was_on, last_on = True, time.monotonic()
            time.sleep(0.002)
    if rf_on(world):
        return float("inf")
    return last_on - killed if was_on else None


def _has_ended(pipe: int) -> bool:
    try:
        return not os.read(pipe, 65536)
    except BlockingIOError:
        return False


def kill_many(setup: str, method: str, kills: int, rng: random.Random) -> tuple[list[float], int]:
    """How long RF stayed on after each kill at which it was on, and how many runs resumed."""
    with TemporaryDirectory() as scratch, served(Path(scratch), setup) as (world, bench):
        folder, command = Path(scratch), ("run", bench, "--method", method, "--budget", BUDGET)
        whole, again = (bitbeam_json(*command, "--out", n, cwd=folder) for n in ("whole", "again"))
        # On a twin with noise, even two unbroken runs end at different settings.
        compared = [k for k in ("status", "beams", "reflection") if whole[k] == again[k]]
        span_s = (folder / "again/log.jsonl").stat().st_mtime
        span_s -= (folder / "again/run.json").stat().st_mtime
        delays, resumed = [], 0
        for number in range(kills):
            delays.append(kill_once(folder, world, command, f"r{number}", rng.uniform(0, span_s)))
            ending = bitbeam_json("resume", f"r{number}", cwd=folder)
            resumed += all(ending[key] == whole[key] for key in compared)
    if not load_bench(setup).devices["transmitter"].driver_class.switchable:
        delays = []
    if resumed < kills or max(filter(None, delays), default=0) > LIMIT_S:
        print(f"{setup}, {method}: {resumed} of {kills} resumed; RF on for {delays}", flush=True)
    return [delay for delay in delays if delay is not None], resumed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=40)
    parser.add_argument("--setups", nargs="+", default=["paper", *LAB_SETUPS])
    parser.add_argument("--methods", nargs="+", default=[DEFAULT_METHOD, "dbf"])
    arguments, rng = parser.parse_args(), random.Random(1)
    cases = list(zip(arguments.setups, itertools.cycle(arguments.methods)))
    each = -(-arguments.kills // len(cases))
    found = [kill_many(setup, method, each, rng) for setup, method in cases]
    on = [delay for delays, _ in found for delay in delays]
    kills, resumed, worst_s = each * len(cases), sum(n for _, n in found), max(on, default=0)
    header = ["kills", "with RF on", "RF off within", "resume to the unbroken run's end"]
    markdown(header, [[kills, len(on), f"{worst_s:.2f} s", resumed]])
    sys.exit(resumed < kills or worst_s > LIMIT_S)


if __name__ == "__main__":
    main()
