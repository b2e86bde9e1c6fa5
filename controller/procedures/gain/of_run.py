"""A run's gain: over the uniform setting, and over the strongest flat pattern."""

from __future__ import annotations

from typing import Any

import numpy as np

from controller.methods.base import Setting
from controller.procedures.gain.comparison import Comparison, Effort, KnownReceiver, TooSlow
from controller.procedures.gain.ranking import likeliest_db, tournament
from controller.procedures.journal import Journal
from controller.procedures.named_setting import UNIFORM, named_setting, uniform_setting
from controller.procedures.prober import Prober
from controller.procedures.receiver.step_response import StepResponse
from controller.record.measurement import Gain
from drivers.interfaces import Capabilities

_STAGE = "gain"
_LEARNED = "the learned setting"
_EFFORT = Effort(enough_db=0.4, intervals=750)
_EFFORT_OVER_FLAT = Effort(enough_db=0.5, intervals=400)
_MOST_FLATS = 4  # a quarter turn apart, the best is within 0.7 dB of any phase's
_CHOOSING_INTERVALS = 5  # for each flat pattern


def gain_fields(
    prober: Prober, journal: Journal, response: StepResponse | None, best: Setting
) -> dict[str, Any]:
    """The fields of a `Result`. The last interval is the learned setting's."""
    try:
        receiver = KnownReceiver(prober, response)
    except TooSlow as error:
        return {"gain_note": f"the receiver is too slow: {error.problem}"}
    journal.expected = prober.intervals + _EFFORT.expected(prober, receiver, 2) * 3 // 2
    uniform = uniform_setting(prober.capabilities)
    comparison = Comparison(prober, receiver, {UNIFORM: uniform, _LEARNED: best}, _EFFORT, _STAGE)
    reference, gain = comparison.gains()
    fields = {
        **_fields("gain", gain),
        "gain_by": gain.by,
        "reading": gain.reading,
        "reading_low": gain.reading_low,
        "reading_high": gain.reading_high,
        "reference_reading": reference.reading,
        "reference_reading_low": reference.reading_low,
        "reference_reading_high": reference.reading_high,
        "reading_unit": None if gain.reading is None else prober.reading_unit,
        "received_w": comparison.received_w(1),
    }
    if prober.capabilities.groups and likeliest_db(gain) is not None:
        flat, over_flat = _over_flat(prober, receiver, best, gain)
        fields |= {"flat_setting": flat, **_fields("gain_over_flat", over_flat)}
    if receiver.has_readings:
        for _ in range(receiver.wait + 1):
            prober.play(best, _STAGE)
    return fields


def _fields(prefix: str, gain: Gain) -> dict[str, Any]:
    values = {"db": gain.gain_db, "low_db": gain.low_db, "high_db": gain.high_db, "note": gain.note}
    return {f"{prefix}_{name}": value for name, value in values.items()}


def _over_flat(
    prober: Prober, receiver: KnownReceiver, best: Setting, over_uniform: Gain
) -> tuple[str, Gain]:
    """A few comparisons choose the flat pattern. Only one that beats uniform is measured."""
    flats = {name: named_setting(name, prober.bench) for name in flat_names(prober.capabilities)}
    choosing = Comparison(prober, receiver, flats, _EFFORT_OVER_FLAT, _STAGE)
    ranks = tournament(choosing.rose, len(flats), _CHOOSING_INTERVALS)
    name = list(flats)[ranks.index(1) if 1 in ranks else 0]
    if name == UNIFORM:
        return UNIFORM, over_uniform
    pair = {name: flats[name], _LEARNED: best}
    gain = Comparison(prober, receiver, pair, _EFFORT_OVER_FLAT, _STAGE).gains()[1]
    gain_db, uniform_db = gain.gain_db, over_uniform.gain_db
    if gain_db is not None and uniform_db is not None and gain_db >= uniform_db:
        return UNIFORM, over_uniform  # noise chose it
    return name, gain


def flat_names(capabilities: Capabilities) -> list[str]:
    """Uniform, and the other states; or of many, those that reach furthest in four directions."""
    if capabilities.states is None:
        return [UNIFORM, *(f"flat:{n * 360 // _MOST_FLATS}deg" for n in range(1, _MOST_FLATS))]
    states = np.array(capabilities.states)
    codes = np.arange(len(states))
    if len(states) > _MOST_FLATS:
        turns = np.exp(2j * np.pi * np.arange(_MOST_FLATS) / _MOST_FLATS)
        codes = np.outer((states[np.abs(states).argmax()] * turns).conj(), states).real.argmax(
            axis=1
        )
    return [UNIFORM, *(f"flat:{code}" for code in np.unique(codes) if code)]
