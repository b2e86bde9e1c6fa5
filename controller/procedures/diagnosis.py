"""Finds out whether a bench is wired and working. docs/checking.md describes each test."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from controller.methods.base import Probe, Setting
from controller.procedures.checks.contrast import ContrastSearch, Pair, silenced
from controller.procedures.checks.finding import Finding
from controller.procedures.checks.lag import LONGEST_HOLD, StepResponse, step_response
from controller.procedures.journal import Journal
from controller.procedures.loop import Loop
from controller.procedures.prober import Prober, attenuated
from drivers.bench.bench import Bench
from drivers.errors import DeviceError, RunStopped
from drivers.files.units import format_quantity

_ROUNDS = 24
_RESOLVED = 0.8  # nine bits in ten are right
_STEPS_DB = (10, 3, 1, 0.3, 0.1, 0.03, 0.01)
_SETTLE_MARGIN = 1.25
_SETTLE_TRIES = 3
_NEEDS_LEVELS = "not tested: that takes a source whose level bitbeam can change"


class Diagnosis:
    """The tests in turn, on an open bench. RF is left on: the caller switches it off."""

    def __init__(self, bench: Bench, journal: Journal | None = None) -> None:
        self._bench, self._fits = bench, bench.capabilities
        self._journal = journal or Journal(bench)
        self.loop = Loop(bench, self._journal.fault)
        self.prober = Prober(self.loop, self._journal)
        self._rng = np.random.default_rng(0)
        self.search = ContrastSearch(self.prober, self._fits, self._rng)
        self.strong: Setting | None = None
        """A setting that is heard well, once the bits are known to follow the pattern in time."""

    def findings(self) -> Iterator[Finding]:
        if silent := list(self._silent_devices()):
            yield from silent
            return
        yield self._timing()
        yield from self._of_the_signal()
        if faults := self._journal.faults:
            yield Finding("faults", f"{faults} were retried; check cables and baud rates")

    def _of_the_signal(self) -> Iterator[Finding]:
        """Stops at a failure that the later tests would only repeat."""
        link = self._first_told_apart(self.search.link_pairs())
        if link is None:
            yield self._no_link()
            return
        pair, response = link
        has_levels = self._fits.power_control
        yield Finding("link", f"the receiver sees the {'transmitter' if has_levels else 'surface'}")
        self.search.inverted = has_levels and response.inverted
        yield self._polarity()
        strong = pair[response.inverted and not has_levels]
        patterns: tuple[Pair, StepResponse] | None = link
        if not self._is_late(response):
            self.search.stage = "surface effect"
            strong = self.search.extremes([strong, *self.search.draw(_ROUNDS)])[0]
            if has_levels:
                patterns = self._first_told_apart(self.search.pattern_pairs(strong))
            yield _surface_effect(patterns is not None)
            if patterns and patterns[1].late and patterns[1].ended:
                pair, response = patterns  # the surface is what is slow
        yield (lag := self._lag(pair, response))
        if lag.cause:
            yield Finding("the rest", "not tested until the lag is cured", tested=False)
            return
        self.strong = strong if patterns else None
        yield self._resolution(strong)
        if self._fits.peak_hold and not self.search.inverted:
            weak = silenced(strong) if has_levels else pair[not response.inverted]
            yield self._peak_hold(strong, weak)

    def _silent_devices(self) -> Iterator[Finding]:
        """Each by itself and before any RF: opening a lab's own board proves only its port."""
        pattern = np.full(self._fits.groups, (self._fits.states or (1,))[0], complex)
        exchanges: dict[str, Callable[[], None]] = {
            "first pattern": partial(self.loop.leave_pattern, pattern),
            "first bit": self.loop.listen,
        }
        for subject, exchange in exchanges.items():
            try:
                exchange()
            except RunStopped:
                raise
            except DeviceError as error:
                yield Finding(subject, f"{error.device} failed", error.problem)

    def _timing(self) -> Finding:
        settings, started = self.search.draw(_ROUNDS), time.perf_counter()
        self.loop.spent_s.clear()
        for setting in settings:
            self.prober.play(setting, "speed")
        rate = _ROUNDS / (time.perf_counter() - started)
        latencies = ", ".join(
            f"{part} {format_quantity(spent_s / _ROUNDS, 's')}"
            for part, spent_s in sorted(self.loop.spent_s.items(), reverse=True)
        )
        return Finding("speed", f"{rate:,.0f} intervals a second (latency: {latencies})")

    def _first_told_apart(self, pairs: Iterable[Pair]) -> tuple[Pair, StepResponse] | None:
        for pair in pairs:
            reach = self.search.reach(pair)
            if reach is not None and (response := step_response(self.prober, pair, reach)):
                return pair, response
        return None

    def _no_link(self) -> Finding:
        prober = self.prober
        cause = "its bits are noise: the signal is too weak, or on another frequency"
        if prober.same_bits > prober.bits / 2:
            cause = (
                f"its bit is stuck at '{'more' if prober.last_bit else 'less'}': no signal "
                "reaches the detector, or it is saturated, unpowered or not wired to its input"
            )
        if self._fits.power_control:
            advice = "Check the cables, the antennas, `power` and `frequency`"
            return Finding(
                "link", "the receiver does not see the transmitter", f"{cause}. {advice}"
            )
        return Finding(
            "link",
            "no pattern changes what the receiver sees",
            f"{cause}. Or the surface has no effect, which looks the same without power control. "
            "Check that the source is on, the cables, the antennas and the surface's bias supply",
        )

    def _polarity(self) -> Finding:
        if not self._fits.power_control:
            by_hand = "Switch the source off and on by hand, and see that the detector follows"
            return Finding("polarity", f"{_NEEDS_LEVELS}. {by_hand}", tested=False)
        if not self.search.inverted:
            return Finding("polarity", "more power gives 'more'")
        return Finding(
            "polarity",
            "the receiver's bit is inverted",
            "a detector whose voltage falls as power rises. Switch `invert` in [receiver]",
        )

    def _is_late(self, response: StepResponse) -> bool:
        """Bits that never stop moving may be drift, unless they go on falling in silence."""
        may_be_drift = response.delay is None and not self._fits.power_control
        return response.late > 0 and (response.ended or not may_be_drift)

    def _lag(self, pair: Pair, response: StepResponse) -> Finding:
        by = "bits" if response.delay is None else "readings"
        if not response.late:
            return Finding("lag", f"none: the first interval after a change is settled (by {by})")
        if not response.ended:
            text = f"the {by} still move {LONGEST_HOLD} intervals after a change"
            if not self._is_late(response):
                return Finding("lag", f"could not tell: {text}, as in drift", tested=False)
            return Finding(
                "lag", text, "a very slow filter. Shorten it, or try a far longer `settle`"
            )
        stale = "the first interval" if response.late == 1 else f"{response.late} intervals"
        text = f"{stale} after a change still showed the setting before (by {by})"
        if response.delay is not None:
            delay_s = response.delay * self._period_s(response)
            text += f": about {format_quantity(delay_s, 's')} late"
        return Finding("lag", text, self._cure(pair, response))

    def _cure(self, pair: Pair, response: StepResponse) -> str:
        """Names a longer `settle`, and tries it."""
        settle_s = self._bench.config.settle_s
        for _ in range(_SETTLE_TRIES):
            settle_s = _rounded_up(
                settle_s + _SETTLE_MARGIN * response.late * self._period_s(response)
            )
            key = f'settle = "{settle_s * 1e3:g} ms"'
            advice = f"a buffer or a slow filter. Write {key} at the top of the bench file"
            if self._bench.truth is not None:
                return advice  # a simulator keeps its own clock, which no wait of ours moves
            after = self._with_settle(settle_s, pair, response.late)
            if after is None:
                return f"{advice}, and check again"
            if not after.late:
                return f"{advice}: with that, the lag was gone"
            if after.late >= response.late:
                count = "1 reading" if after.late == 1 else f"{after.late} readings"
                return (
                    f"a queue that is always {count} behind, which no `settle` cures: a wait of "
                    f"{format_quantity(settle_s, 's')} changed nothing. Switch off the meter's "
                    "averaging, or have the driver drop that many before it reads"
                )
            response = after
        return f"{advice}, and check again: that shortened the lag, but did not end it"

    def _with_settle(self, settle_s: float, pair: Pair, reach: int) -> StepResponse | None:
        usual_s, self._bench.settle_s = self._bench.settle_s, settle_s
        try:  # a loop of its own, which expects the longer wait
            prober = Prober(Loop(self._bench, self._journal.fault), self._journal)
            return step_response(prober, pair, reach)
        finally:
            self._bench.settle_s = usual_s

    def _period_s(self, response: StepResponse) -> float:
        interval_s = self._bench.config.interval_s
        return interval_s if self._bench.truth is not None else max(interval_s, response.period_s)

    def _resolution(self, strong: Setting) -> Finding:
        if not self._fits.power_control:
            return Finding("resolution", _NEEDS_LEVELS, tested=False)
        resolved_db = None
        for step_db in _STEPS_DB:
            # From several levels, so that one lucky edge of an ADC step proves nothing.
            offsets_db = self._rng.uniform(0, 1, 15) * (step_db < _STEPS_DB[0])
            levels = [attenuated(strong, offset_db) for offset_db in offsets_db]
            if np.mean([self._duel(one, attenuated(one, step_db)) for one in levels]) < _RESOLVED:
                break
            resolved_db = step_db
        if resolved_db is None:
            return Finding(
                "resolution",
                f"the receiver does not resolve a step of {_STEPS_DB[0]} dB",
                "the signal is near the noise, or the detector saturates. "
                "Change `power`, or lengthen `interval` and `settle`",
            )
        or_less = " or less" if resolved_db == _STEPS_DB[-1] else ""
        return Finding("resolution", f"the smallest step resolved is {resolved_db} dB{or_less}")

    def _peak_hold(self, strong: Setting, weak: Setting) -> Finding:
        """After a peak and a weak probe, one that is no weaker must still lose."""
        second = attenuated(strong, 10) if self._fits.power_control else weak
        lost = np.zeros(2)
        for _ in range(_ROUNDS):
            self.prober.play(strong, "peak hold")
            for turn, setting in enumerate((weak, second)):
                probe = Probe(setting.beams, setting.reflection, hold_peak=True)
                seen = self.loop.interval(probe)
                self._journal.interval(probe, seen, "peak hold")
                lost[turn] += (not seen.rose) / _ROUNDS
        if lost[1] >= 0.8:
            return Finding("peak hold", "the receiver holds its peak when asked")
        if lost[0] - lost[1] < 0.3:
            return Finding("peak hold", "could not tell: the bits are too noisy", tested=False)
        return Finding(
            "peak hold",
            "the receiver does not hold its peak",
            "its firmware has no peak hold, though the bench file or the driver says so",
        )

    def _duel(self, one: Setting, other: Setting) -> int:
        """1 if `one` wins in both orders, -1 if it loses both, and 0 for a tie."""
        _, up, down = (self.prober.play(s, "resolution") for s in (other, one, other))
        return (down - up) if self.search.inverted else (up - down)


def _surface_effect(is_seen: bool) -> Finding:
    if is_seen:
        return Finding("surface effect", "the surface changes the received power")
    return Finding(
        "surface effect",
        "the surface has no effect on the received power",
        "its bias supply is off, it is outside its band or out of the beam, "
        "or the direct path drowns it",
    )


def _rounded_up(seconds: float) -> float:
    """To two figures."""
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 1)
    return math.ceil(seconds / unit - 1e-9) * unit
