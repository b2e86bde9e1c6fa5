"""The fewest bits with which any method could reach a share on half of all channels.

B bits pick one of only 2^B settings. If a part p of all settings is good enough, that takes
B >= log2(0.5 / p). Subset simulation finds p: it halves a population of settings again and again.
"""

from __future__ import annotations

import numpy as np

from controller.methods.adaptive.space import SettingBatch, Space, gaussian, unit
from tests.support.adaptive_scenes import Scene, Trial

WALKERS = 200


def counting_limit(scene: Scene, share: float, seeds: range) -> float:
    parts = [2.0 ** -halvings(Trial(scene, seed), share) for seed in seeds]
    return float(np.log2(0.5 / np.mean(parts)))


def halvings(trial: Trial, share: float) -> float:
    """-log2 of the part of all settings that reach `share`."""
    space, rng = Space(trial.capabilities), np.random.default_rng(0)
    channel = trial.grouped * np.sqrt(trial.capabilities.power_w / trial.ideal_w())

    def shares(settings: SettingBatch) -> np.ndarray:
        return np.abs(((settings.patterns @ channel) * settings.beams).sum(axis=1)) ** 2

    walkers, bits = space.random(rng, WALKERS), 0.0
    while (floor := np.median(shares(walkers))) < share:
        above = np.flatnonzero(shares(walkers) >= floor)
        if len(above) == WALKERS:
            raise RuntimeError("the walkers have all met; use more of them")
        bits -= np.log2(len(above) / WALKERS)
        chosen = np.resize(above, WALKERS)
        walkers = SettingBatch(walkers.patterns[chosen], walkers.beams[chosen])
        for step in range(40 + 2 * space.groups):
            moved = _moved(space, walkers, step, rng)
            kept = shares(moved) >= floor
            walkers.patterns[kept], walkers.beams[kept] = moved.patterns[kept], moved.beams[kept]
    return bits - np.log2(np.mean(shares(walkers) >= share))


def _moved(
    space: Space, walkers: SettingBatch, step: int, rng: np.random.Generator
) -> SettingBatch:
    """A symmetric proposal, so that the walkers stay uniform over what is above the floor."""
    sizes = 10 ** rng.uniform(-1.3, 0.3, (WALKERS, 1))
    if step % 4 == 0 and space.antennas > 1:
        steps = 0.3 * sizes * gaussian(rng, WALKERS, space.antennas)
        return SettingBatch(walkers.patterns, unit(walkers.beams + steps))
    patterns = walkers.patterns.copy()
    where = np.arange(WALKERS), rng.integers(space.groups, size=WALKERS)
    if space.states is None:
        patterns[where] *= np.exp(2j * sizes[:, 0] * rng.standard_normal(WALKERS))
    else:
        patterns[where] = rng.choice(space.states, WALKERS)
    return SettingBatch(patterns, walkers.beams)
