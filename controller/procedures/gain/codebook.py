"""Ranks many settings at a small, linear cost: a few intervals each, then the best in full."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from controller.methods.base import Setting
from controller.procedures.gain import wording
from controller.procedures.gain.comparison import Comparison, Effort, KnownReceiver
from controller.procedures.prober import Prober
from controller.record.measurement import Gain

MOST_IN_FULL = 32
FINALISTS = 4


def screening_intervals(has_readings: bool) -> int:
    """For each entry."""
    return 3 if has_readings else 12


def screen_then_compare(
    prober: Prober, receiver: KnownReceiver, settings: Mapping[str, Setting], effort: Effort
) -> list[Gain]:
    """The finalists are measured afresh, so that their gains owe nothing to having been picked."""
    screening = replace(effort, intervals=screening_intervals(receiver.has_readings))
    gains = {gain.name: gain for gain in Comparison(prober, receiver, settings, screening).gains()}
    reference, *others = gains
    if receiver.has_readings and not prober.reads_power:  # its note would blame --intervals
        gains |= {name: replace(gains[name], note=wording.ONLY_RANKED) for name in others}
    leaders = [name for name, gain in gains.items() if gain.rank and gain.rank <= FINALISTS]
    if not leaders:
        return [replace(gain, note=wording.NO_CHANGE) for gain in gains.values()]
    finalists = {name: settings[name] for name in (reference, *leaders)}
    final = {gain.name: gain for gain in Comparison(prober, receiver, finalists, effort).gains()}
    leaders.sort(key=lambda name: (final[name].rank or len(gains), gains[name].rank))
    ranks = {reference: gains[reference].rank} | {name: n for n, name in enumerate(leaders, 1)}
    return list((gains | {name: replace(final[name], rank=ranks[name]) for name in final}).values())
