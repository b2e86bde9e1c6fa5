"""Each shipped lab setup on its noise-free twin in the room: the share of its hardware's ideal."""

from __future__ import annotations

import argparse

import numpy as np

from controller import run
from sim_devices import simulate
from tests.support.twins import IN_A_ROOM, LAB_SETUPS

CHANNELS = range(101, 111)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setups", nargs="*", default=LAB_SETUPS)
    for setup in parser.parse_args().setups:
        shares, intervals = [], []
        for seed in CHANNELS:
            with simulate(setup, IN_A_ROOM | {"simulation.seed": seed}) as bench:
                result = run(bench)
            shares.append(result.simulation["harvested_w"] / result.simulation["ideal_w"])
            intervals.append(result.intervals)
        print(
            f"{setup}: median share {np.median(shares):.3f} (worst {min(shares):.3f}) "
            f"after a median of {np.median(intervals):.0f} intervals",
            flush=True,
        )


if __name__ == "__main__":
    main()
