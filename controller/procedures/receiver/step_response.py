"""What the receiver does after a step between two settings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from controller.procedures.prober import Prober
from controller.procedures.receiver.settling import Settling, is_settled_at_once, settling_of
from controller.procedures.receiver.switching import Pair, Switched, switch_at_random

STAGE = "detector test"

_SETTLE_MARGIN = 1.25


@dataclass(frozen=True)
class StepResponse:
    switched: Switched
    settling: Settling | None
    """None if it was not asked for, or noise hid it."""

    @property
    def pair(self) -> Pair:
        return self.switched.pair

    @property
    def inverted(self) -> bool:
        """The bit says 'less' on the way to the pair's first setting."""
        return (self.settling or self.switched).inverted

    @property
    def late(self) -> int:
        """How many intervals after a step still show the setting before."""
        return self.switched.lag if self.settling is None else self.settling.late

    @property
    def wait(self) -> int:
        """How many readings to drop after a step."""
        if self.settling is None or not self.settling.ended:
            return self.switched.lag + 1
        return self.settling.wait

    @property
    def ended(self) -> bool:
        """False if it was still moving at the end of the longest hold."""
        return self.settling is None or self.settling.ended

    @property
    def delay(self) -> float | None:
        """The mean delay in intervals, which only readings give."""
        return None if self.settling is None else self.settling.delay

    def is_late(self, prober: Prober) -> bool:
        """Bits that never stop moving may be drift, unless they go on falling in silence."""
        if self.ended or self.delay is not None:
            return self.late > 0
        return prober.capabilities.power_control

    def period_s(self, prober: Prober) -> float:
        """How long an interval takes. A simulator keeps its own clock."""
        interval_s, measured = prober.bench.config.interval_s, self.settling or self.switched
        return interval_s if prober.bench.truth is not None else max(interval_s, measured.period_s)

    def longer_settle_s(self, prober: Prober, settle_s: float) -> float:
        """A `settle` that would cover the lag, rounded up to two figures."""
        late = self.late + 0.5 * (self.settling is None)  # the switching gives the nearest lag
        settle_s += _SETTLE_MARGIN * late * self.period_s(prober)
        unit = 10.0 ** (math.floor(math.log10(settle_s)) - 1)
        return math.ceil(settle_s / unit - 1e-9) * unit


def settle_key(settle_s: float) -> str:
    """As a bench file has it."""
    return f'settle = "{settle_s * 1e3:g} ms"'


def full_step_response(prober: Prober, pair: Pair, stage: str) -> StepResponse | None:
    """With the settling always measured. None unless the bits are proved to follow the pair."""
    switched = switch_at_random(prober, [pair], stage, in_full=True)
    if switched is None or not (switched.is_proved and switched.by_bits):
        return None
    settling = settling_of(prober, switched, "lag", quick=False)
    return None if settling is None else StepResponse(switched, settling)


def quick_step_response(
    prober: Prober, pairs: Sequence[Pair], settles: bool, alone: Sequence[Pair] = ()
) -> StepResponse | None:
    """With `settles`, readings that may be slow have their settling measured.

    Bits need none: a filter slows an A-B-A comparison, but does not mislead it.
    """
    started, switched = prober.bits, switch_at_random(prober, pairs, STAGE)
    # Among several pairs, a late receiver gives no sign of which is detected. So try some alone.
    for pair in alone:
        if (switched and switched.is_proved) or prober.same_bits >= prober.bits - started:
            break
        again = switch_at_random(prober, [pair], STAGE)
        switched = again if again and again.is_proved else switched
    if switched is None:
        return None
    is_inverted = switched.inverted and prober.capabilities.power_control
    if not settles or prober.reading is None or is_inverted or switched.lag > 1:
        return StepResponse(switched, None)
    if not switched.lag and is_settled_at_once(switched):
        return StepResponse(switched, Settling(0, 0, switched.inverted, switched.period_s))
    return StepResponse(switched, settling_of(prober, switched, STAGE, quick=True))
