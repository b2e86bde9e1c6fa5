"""`bitbeam sweep` with two workers against one, start-up and plots included."""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from joblib import cpu_count

ROUNDS = 3
LEAST_SPEEDUP = 1.7
STUDY = """
bench = "paper"
methods = ["adaptive", "ce", "dbf", "greedy"]
seeds = 30

[grid]
surface.groups = [4, 8, 16]
"""


def sweep_s(study: Path, jobs: int, out: Path) -> float:
    command = [sys.executable, "-m", "controller", "sweep", study, f"--jobs={jobs}", "--out", out]
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> int:
    if cpu_count() < 2:
        sys.exit("This needs two cores.")
    rounds = []
    with TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY)
        for number in range(ROUNDS):
            one, two = (sweep_s(study, jobs, Path(folder, f"{number}-{jobs}")) for jobs in (1, 2))
            rounds.append({"one_worker_s": one, "two_workers_s": two})
            print(f"One worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times faster")
        tables = {path.read_bytes() for path in Path(folder).glob("*/results.csv")}
    speedup = statistics.median(row["one_worker_s"] / row["two_workers_s"] for row in rounds)
    same = len(tables) == 1
    met = same and speedup >= LEAST_SPEEDUP
    print(
        f"Median {speedup:.2f} (target {LEAST_SPEEDUP}), with "
        f"{'the same' if same else 'DIFFERENT'} results: {'met' if met else 'MISSED'}"
    )
    out = Path(__file__).parent / "out"
    out.mkdir(exist_ok=True)
    figures = {"rounds": rounds, "speedup": speedup, "same_results": same, "met": met}
    (out / "sweep_speedup.json").write_text(json.dumps(figures, indent=1))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
