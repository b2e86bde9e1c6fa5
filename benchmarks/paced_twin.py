"""A whole run on a twin paced at 115200 baud, beside the time that it cannot avoid.

That time is worked out from the record and the protocols' sizes, not from what the drivers sent:
each changed pattern once, one check of the board and one comparison an interval, the integration,
and the settling after each change. The method and the radio's own link count against us.
Panels are written side by side, so several count as one.
"""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from controller import Record, load_record, run
from drivers.bench.config import BenchConfig
from sim_devices import simulate
from tests.support.twins import IN_A_ROOM, LAB_SETUPS

BYTE_S = 10 / 115200
INTERVALS = 300
COMPARISON_BYTES = {"serial-comparator": 19, "line-meter": 5}  # a request and a short number


def unavoidable_s(config: BenchConfig, record: Record) -> float:
    if config.devices["surface"].driver == "opensource-ris":
        write_bytes, check_bytes = 72, 77
    else:
        pattern_bytes = math.ceil(config.grouping.elements * math.log2(len(config.states)) / 8)
        write_bytes, check_bytes = 18 + 2 * pattern_bytes, 18
    check_bytes += COMPARISON_BYTES.get(config.devices["receiver"].driver, 0)
    new_pattern = np.diff(record.reflection, axis=0, prepend=np.nan).any(axis=1)
    new_beams = np.diff(record.beams, axis=0, prepend=np.nan).any(axis=(1, 2))
    return (
        BYTE_S * (write_bytes * new_pattern.sum() + check_bytes * len(record.rose))
        + config.interval_s * len(record.rose)
        + config.settle_s * (new_pattern | new_beams).sum()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setups", nargs="*", default=LAB_SETUPS)
    for setup in parser.parse_args().setups:
        with (
            TemporaryDirectory() as folder,
            simulate(setup, IN_A_ROOM | {"simulation.realtime": True}) as bench,
        ):
            run(bench, budget=INTERVALS, out=Path(folder, "run"))
            record = load_record(Path(folder, "run"))
        floor_s, spent_s = unavoidable_s(bench.config, record), record.events[-1]["spent_s"]
        whole_s = sum(spent_s.values())
        shares = ", ".join(f"{part} {s / whole_s:.0%}" for part, s in sorted(spent_s.items()))
        print(
            f"{setup}: {record.time_s[-1] / floor_s:.2f} times {floor_s:.1f} s ({shares})",
            flush=True,
        )


if __name__ == "__main__":
    main()
