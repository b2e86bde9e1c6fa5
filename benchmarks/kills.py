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

import numpy as np

from controller.methods import DEFAULT_METHOD
from drivers.bench.config import load_bench
from tests.support.command import bitbeam_json, eventually, started
from tests.support.twins import LAB_SETUPS, rf_on, served

LIMIT_S = 2.0
BUDGET = 300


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


def kill_many(setup: str, method: str, kills: int, rng: random.Random) -> bool:
    """Prints one line, and returns whether all went well."""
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
    on = np.array([delay for delay in delays if delay is not None] or [0.0])
    switchable = load_bench(setup).devices["transmitter"].driver_class.switchable
    rf = (
        f"{kills - delays.count(None)} with RF on; off after {np.median(on):.2f} s "
        f"(worst {on.max():.2f} s, {on.max() / LIMIT_S:.2f} of the limit)"
    )
    print(
        f"{setup}, {method}: {kills} kills, {rf if switchable else 'the source is manual'}; "
        f"{resumed} resumed to the unbroken run's {', '.join(compared)}",
        flush=True,
    )
    return resumed == kills and (on.max() <= LIMIT_S or not switchable)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--setups", nargs="+", default=["paper", *LAB_SETUPS])
    parser.add_argument("--methods", nargs="+", default=[DEFAULT_METHOD, "dbf"])
    arguments, rng = parser.parse_args(), random.Random(1)
    cases = list(itertools.product(arguments.setups, arguments.methods))
    each = -(-arguments.kills // len(cases))
    passed = [kill_many(setup, method, each, rng) for setup, method in cases]
    sys.exit(int(not all(passed)))


if __name__ == "__main__":
    main()
