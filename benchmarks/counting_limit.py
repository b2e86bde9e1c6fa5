"""The fewest bits with which any method could reach a share on half of all channels.

B bits pick one of only 2^B settings. If a part p of all settings is good enough, that takes
B >= log2(0.5 / p). Subset simulation finds p: it halves a population of settings again and again.
"""

from __future__ import annotations

import argparse

import numpy as np

from benchmarks import scenes
from benchmarks.tables import markdown
from controller.numerics.ideal import alphabet
from controller.numerics.states import random_states
from tests.support.offline import gaussian
from tests.support.scenes import Draw

WALKERS, CHANNELS = 200, 3


def halvings(bench: Draw, share: float) -> float:
    """-log2 of the part of all settings that reach `share`. A walker is a pattern, then a beam."""
    fits, rng, (channel, direct) = bench.capabilities, np.random.default_rng(0), bench.channel()
    groups, states, scale = fits.groups, alphabet(fits), fits.power_w / bench.ideal_w()

    def shares(walkers: np.ndarray) -> np.ndarray:
        fields = ((walkers[:, :groups] @ channel + direct) * walkers[:, groups:]).sum(axis=1)
        return scale * np.abs(fields) ** 2

    def moved(walkers: np.ndarray, step: int) -> np.ndarray:
        """A symmetric proposal, so that the walkers stay uniform over what is above the floor."""
        trial, sizes = walkers.copy(), 10 ** rng.uniform(-1.3, 0.3, WALKERS)
        where = np.arange(WALKERS), rng.integers(groups, size=WALKERS)
        if step % 4 == 0 and fits.antennas > 1:
            steps = 0.3 * sizes[:, None] * gaussian(rng, WALKERS, fits.antennas)
            trial[:, groups:] = _unit(trial[:, groups:] + steps)
        elif states is None:
            trial[where] *= np.exp(2j * sizes * rng.standard_normal(WALKERS))
        else:
            trial[where] = rng.choice(states, WALKERS)
        return trial

    beams = _unit(gaussian(rng, WALKERS, fits.antennas))
    walkers, bits = np.hstack([random_states(rng, states, WALKERS, groups), beams]), 0.0
    while (floor := np.median(shares(walkers))) < share:
        above = np.flatnonzero(shares(walkers) >= floor)
        if len(above) == WALKERS:
            raise RuntimeError("the walkers have all met; use more of them")
        bits -= np.log2(len(above) / WALKERS)
        walkers = walkers[np.resize(above, WALKERS)]
        for step in range(40 + 2 * groups):
            trial = moved(walkers, step)
            kept = shares(trial) >= floor
            walkers[kept] = trial[kept]
    return bits - np.log2(np.mean(shares(walkers) >= share))


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["A", "C", "D", "F"])
    parser.add_argument("--share", type=float, default=0.9)
    given = parser.parse_args()

    def row(name: str, case: scenes.Case) -> list[str]:
        benches = case.scene.draws(CHANNELS, scenes.FIRST_SEED)
        part = np.mean([2.0 ** -halvings(bench, given.share) for bench in benches])
        return [name, f"{np.log2(0.5 / part):.0f}"]

    rows = (row(*named) for named in scenes.chosen(given.scenes).items())
    markdown(["scene", f"fewest bits for {given.share:.2f}"], rows)


if __name__ == "__main__":
    main()
