"""Time and memory of the command, and whether a long run's memory stays flat."""

from __future__ import annotations

import contextlib
import statistics
import subprocess
import sys
import time
from tempfile import TemporaryDirectory

import psutil

from tests.support.command import BITBEAM

USUAL_INTERVALS = 1200


def seconds(command: list[str], folder: str) -> float:
    def once() -> float:
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - started

    return statistics.median(once() for _ in range(5))


def peak_mb(arguments: list[str], folder: str) -> tuple[float, float]:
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


def main() -> None:
    with TemporaryDirectory() as folder:
        numpy_s = seconds([sys.executable, "-c", "import numpy"], folder)
        print(f"starting Python and importing numpy: {numpy_s:.2f} s")
        for arguments in (["--help"], ["run", "paper"]):
            took_s = seconds([*BITBEAM, *arguments], folder)
            print(
                f"bitbeam {' '.join(arguments)}: {took_s:.2f} s, {took_s / numpy_s:.1f} times that"
            )
        print(
            f"bitbeam run paper: {peak_mb(['run', 'paper'], folder)[1]:.0f} MB with its simulator"
        )
        for endless in (["--track"], ["--method", "dbf", "--set", "method.trials=1000000"]):
            usual, long = (
                peak_mb(["run", "paper", *endless, "--budget", str(n * USUAL_INTERVALS)], folder)[0]
                for n in (1, 10)
            )
            print(
                f"{' '.join(endless[:2])}: {usual:.1f} MB over {USUAL_INTERVALS:,} intervals, "
                f"{long:.1f} MB over ten times as many ({long / usual:.3f})"
            )


if __name__ == "__main__":
    main()
