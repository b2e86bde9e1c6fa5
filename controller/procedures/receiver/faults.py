"""Tests the receiver for `run` and `measure`, and refuses one that is inverted, late or stuck."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from controller.methods.base import Setting
from controller.procedures.prober import Prober, attenuated
from controller.procedures.receiver.step_response import (
    STAGE,
    StepResponse,
    quick_step_response,
    settle_key,
)
from controller.procedures.receiver.switching import Pair, switch_at_random
from controller.procedures.trial_settings import first_to_change_the_bit, trial_settings
from drivers.errors import DeviceError

_STEP_DB = 20.0
_MOST_SHRINKAGE = 10.0  # of a step in silence, if the level is ignored
_RANDOM_SETTINGS = 3  # in case the given ones are all too weak to detect


class DetectorFault(DeviceError):
    """The receiver answers, but its bits say nothing true. So a run cannot go on from them."""


def require_sound(
    prober: Prober,
    settings: Sequence[Setting],
    *,
    learns: bool = False,
    settles: bool = True,
    sparing: bool = False,
) -> StepResponse | None:
    """The step response, or None if the receiver follows none of `settings` nor a random one.

    Raises DetectorFault if it is inverted or late. Readings may be one interval late, as they can
    be waited for, unless a method `learns` from them. Give the likeliest to be detected first.
    `sparing` prepares for a measurement that drops no reading, and reads the floor on the way.
    """
    others = list(itertools.islice(trial_settings(prober.capabilities), _RANDOM_SETTINGS))
    response = None
    if prober.capabilities.power_control:
        pairs: list[Pair] = [(one, attenuated(one, _STEP_DB)) for one in (*settings, *others)]
        if sparing and prober.knows_levels:  # the pattern steps too, as a surface may be slow
            pairs[: len(settings)] = map(_to_silence, settings, (*settings[1:], settings[0]))
        ends = [pairs[n] for n in sorted({0, len(settings) - 1})]
        response = quick_step_response(prober, pairs, settles, alone=ends)
        if response is None and _ignores_levels(prober, (settings[0], settings[-1], *others)):
            prober.forgo_levels()
    if not prober.capabilities.power_control:
        for pair in _differing_pairs((settings[0], settings[-1], *others)):
            if response := quick_step_response(prober, [pair], settles):
                break
    if response is not None:
        _refuse_faults(prober, response, int(prober.reading is not None and not learns))
    return response


def require_changing_bits(prober: Prober, settings: Sequence[Setting], intervals: int) -> None:
    """After a row of equal bits: raise DetectorFault unless some setting changes the bit.

    A rectifier that only a focused beam can drive also gives equal bits, so focused ones are tried.
    """
    if prober.last_bit is None:
        prober.play(settings[0], STAGE)
    if prober.capabilities.power_control:
        settings = [attenuated(one, loss) for one in settings for loss in (0, prober.silence_db)]
    tries = itertools.chain(settings, trial_settings(prober.capabilities))
    if first_to_change_the_bit(prober, itertools.islice(tries, intervals), STAGE) is None:
        raise DetectorFault(
            "receiver",
            f"its bit is stuck at '{'more' if prober.last_bit else 'less'}': it has not changed in "
            f"{prober.same_bits:,} intervals, whatever was on air. The likely cause is a detector "
            "that is unpowered, saturated or not wired to its input, or that too little reaches it "
            "to exceed its threshold. Check the cables, the antennas, `power` and `frequency`, "
            "then run `bitbeam check`",
        )


def settle_advice(prober: Prober, response: StepResponse) -> str:
    settle_s = response.longer_settle_s(prober, prober.bench.config.settle_s)
    return (
        f"The likely cause is a buffer or a slow filter: lengthen `settle` ({settle_key(settle_s)} "
        "should do), or switch off the meter's averaging"
    )


def _refuse_faults(prober: Prober, response: StepResponse, allowed_lag: int) -> None:
    lag = response.switched.lag
    if lag > allowed_lag:
        raise DetectorFault(
            "receiver",
            f"it answers {'an interval' if lag == 1 else f'{lag} intervals'} late, so each answer "
            f"belongs to an earlier setting. {settle_advice(prober, response)}",
        )
    if response.inverted and prober.capabilities.power_control:
        raise DetectorFault(
            "receiver",
            "its bit is inverted: it says 'more' when the power is lowered. The likely cause is "
            "a detector whose voltage falls as power rises: switch `invert` in [receiver], and "
            "start again. A filter that also lags can look the same; `bitbeam check` tells which",
        )


def _to_silence(setting: Setting, following: Setting) -> Pair:
    return setting, Setting(0 * setting.beams, following.reflection)


def _differing_pairs(settings: Sequence[Setting]) -> list[Pair]:
    """The first with each of the next two that have another pattern."""
    first = settings[0]
    others = (one for one in settings if not np.array_equal(one.reflection, first.reflection))
    return [(first, other) for other in itertools.islice(others, 2)]


def _ignores_levels(prober: Prober, settings: Sequence[Setting]) -> bool:
    """A lab's transmitter may. Its meter then follows the pattern even in supposed silence."""
    if prober.knows_levels or not prober.reads_power or prober.reading is None:
        return False
    for pair in _differing_pairs(settings):
        silent = attenuated(pair[0], prober.silence_db), attenuated(pair[1], prober.silence_db)
        if step := _step_in_readings(prober, silent):
            return _step_in_readings(prober, pair) < _MOST_SHRINKAGE * step
    return False


def _step_in_readings(prober: Prober, pair: Pair) -> float:
    """0 unless it is proved."""
    switched = switch_at_random(prober, [pair], STAGE)
    if switched is None or not switched.is_proved:
        return 0.0
    return abs(float(np.nanmean(switched.readings * switched.sides)))
