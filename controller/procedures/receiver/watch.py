"""When a run tests its receiver, in intervals that the method never sees."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.methods.base import Setting
from controller.procedures.prober import Prober
from controller.procedures.receiver.faults import require_changing_bits, require_sound
from controller.procedures.receiver.step_response import StepResponse
from drivers.bench.bench import Bench

_FIRST_TEST = 120  # intervals: a shorter run is tested at its end, and so never disturbed
_SHORT_ROW = 20  # equal bits
_SUSPECT_ROW = 1150  # a cold start on a rectifier with a threshold may take 1,000
_STUCK_ROW = 1450
_FEWEST_TRIES = 230


class ReceiverWatch:
    """Its tests raise DetectorFault. Give them the settings likeliest to be detected."""

    def __init__(self, prober: Prober) -> None:
        self._prober = prober
        can_tell = prober.capabilities.power_control and not _is_a_study_bench(prober.bench)
        self._next_test = _FIRST_TEST if can_tell else math.inf

    def is_due(self, intervals: int) -> bool:
        """`intervals` are the method's so far."""
        return intervals >= self._next_test or self._prober.same_bits >= _SUSPECT_ROW

    def test(self, intervals: int, settings: Sequence[Setting]) -> None:
        prober = self._prober
        if prober.same_bits >= _SUSPECT_ROW:
            require_changing_bits(prober, settings, _STUCK_ROW - _SUSPECT_ROW)
        if intervals >= self._next_test:
            response = require_sound(prober, settings, learns=True, settles=False)
            self._next_test = math.inf if response else 8 * intervals

    def conclude(self, settings: Sequence[Setting], may_be_stuck: bool) -> StepResponse | None:
        """The test at a run's end, on which its gain rests."""
        response = require_sound(self._prober, settings, learns=True)
        if may_be_stuck and not (response and response.switched.by_bits):
            self._refuse_if_stuck(settings)
        return response

    def conclude_briefly(self, settings: Sequence[Setting], may_be_stuck: bool) -> None:
        """For a run with no gain: only what is still in doubt."""
        if self._next_test < math.inf:
            require_sound(self._prober, settings, learns=True, settles=False)
        if may_be_stuck:
            self._refuse_if_stuck(settings)

    def _refuse_if_stuck(self, settings: Sequence[Setting]) -> None:
        prober = self._prober
        if prober.same_bits >= min(_SHORT_ROW, prober.bits - 1):
            tries = _STUCK_ROW - prober.same_bits
            require_changing_bits(prober, settings, max(tries, _FEWEST_TRIES))


def _is_a_study_bench(bench: Bench) -> bool:
    """Whether the receiver is our own simulator's, with nothing set that a study would drop.

    A run there must get the very bits of a study's cell, and a test in its middle would shift the
    simulated noise and drift. So it is tested at its end.
    """
    receiver, world = bench.config.devices["receiver"], bench.config.simulation
    altered = receiver.arguments.get("invert") or world.receiver or world.late_readings_s
    return bench.truth is not None and receiver.driver == "sim" and not altered
