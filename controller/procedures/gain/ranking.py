"""Puts settings in order of strength."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from controller.procedures.gain.by_bits import Rose
from controller.record.measurement import Gain

Ranks = list[int | None]


def ranks_by(keys: Sequence[float | None]) -> Ranks:
    """1 for the largest key, or the first of equals. None is not placed."""
    order = sorted((-key, index) for index, key in enumerate(keys) if key is not None)
    places = {index: place for place, (_, index) in enumerate(order, 1)}
    return [places.get(index) for index in range(len(keys))]


def likeliest_db(gain: Gain) -> float | None:
    """A figure, or else what stands for it in a ranking. A bound of 0 dB lies just past it."""
    if gain.gain_db is not None:
        return gain.gain_db
    if gain.low_db is not None and gain.high_db is not None:
        return (gain.low_db + gain.high_db) / 2
    if gain.low_db is not None:
        return gain.low_db + 1e-9
    return None if gain.high_db is None else gain.high_db - 1e-9


def tournament(rose: Rose, count: int, intervals: int) -> Ranks:
    """Successive halving by bits, in about `intervals` for each setting.

    A round plays all that are left in a random order, so each is compared with two others. Those
    with the more wins stay. Without noise the strongest never loses; lower places are rougher.
    """
    sizes = [count]
    while sizes[-1] > 2:
        sizes.append((sizes[-1] + 1) // 2)
    rounds = max(1, intervals * count // sum(size + 1 for size in sizes))
    rng, order, bits = np.random.default_rng(0), np.arange(count), set()
    for size in sizes:
        wins = np.zeros(count)
        for _ in range(rounds):
            ring = rng.permutation(order[:size])
            rose(int(ring[-1]), 0.0)
            ups = np.array([rose(int(index), 0.0) for index in ring])
            wins[ring] += ups.astype(float) + ~np.roll(ups, -1)
            bits.update(ups.tolist())
        order[:size] = order[:size][np.argsort(-wins[order[:size]], kind="stable")]
    return ranks_by((-np.argsort(order)).tolist()) if len(bits) > 1 else [None] * count
