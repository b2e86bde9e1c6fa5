"""Finds out whether a bench is wired and working. docs/checking.md describes each test."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from controller.methods.base import Probe, Setting
from controller.procedures.checks.contrast import ContrastSearch, silenced
from controller.procedures.checks.finding import Finding
from controller.procedures.checks.lag import lag_finding
from controller.procedures.checks.leak import leak_finding
from controller.procedures.checks.mirroring import mirroring_finding
from controller.procedures.checks.positioner import positioner_finding
from controller.procedures.journal import Journal
from controller.procedures.loop import Loop
from controller.procedures.prober import Prober, attenuated
from controller.procedures.receiver.step_response import StepResponse, full_step_response
from controller.procedures.receiver.switching import Pair, switch_at_random
from drivers.bench.asking import Ask, ask_person
from drivers.bench.bench import Bench
from drivers.errors import DeviceError, RunStopped
from drivers.files.units import format_quantity

_ROUNDS = 24
_RESOLVED = 0.8  # nine bits in ten are right
_STRAIGHT_DEG = 2.0
_STEPS_DB = (10, 3, 1, 0.3, 0.1, 0.03, 0.01)
_NEEDS_LEVELS = "not tested: that takes a source whose level bitbeam can change"


class Diagnosis:
    """The tests in turn, on an open bench. RF is left on: the caller switches it off."""

    def __init__(self, bench: Bench, journal: Journal | None = None) -> None:
        self._bench, self._fits = bench, bench.capabilities
        self._journal = journal or Journal(bench)
        self.loop = Loop(bench, self._journal.fault)
        self.prober = Prober(self.loop, self._journal)
        self._rng = np.random.default_rng(0)
        self.search = ContrastSearch(self.prober)
        self._strongest: Setting | None = None
        self.strong: Setting | None = None
        """A setting that is detected well, once the bits are known to follow the pattern."""

    def findings(self, leak: bool = False, ask: Ask | None = None) -> Iterator[Finding]:
        """With `leak`, a person is asked to terminate the antennas, at the terminal or by `ask`."""
        positioner, angle_deg = positioner_finding(self._bench)
        yield from filter(None, [positioner])
        if silent := list(self._silent_devices()):
            yield from silent
            return
        yield self._timing()
        if self._fits.groups or self._fits.power_control:
            yield from self._of_the_signal()
        else:
            yield Finding("link", f"{_NEEDS_LEVELS}, or a surface", tested=False)
        yield from filter(None, [self._mirroring(angle_deg), self._leak(leak, ask)])
        if faults := self._journal.faults:
            yield Finding("faults", f"{faults} were retried; check cables and baud rates")

    def _of_the_signal(self) -> Iterator[Finding]:
        """Stops at a failure that the later tests would only repeat."""
        link = self._first_told_apart(self.search.link_pairs())
        if link is None:
            yield self._no_link()
            return
        pair, inverted, has_levels = link.pair, link.inverted, self._fits.power_control
        yield Finding("link", f"the receiver sees the {'transmitter' if has_levels else 'surface'}")
        self.search.inverted = has_levels and inverted
        yield self._polarity()
        strong = pair[inverted and not has_levels]
        patterns: StepResponse | None = link
        if not link.is_late(self.prober):
            self.search.stage = "surface effect"
            strong = self.search.extremes([strong, *self.search.draw(_ROUNDS)])[0]
            if has_levels and self._fits.groups:
                patterns = self._first_told_apart(self.search.pattern_pairs(strong))
            if self._fits.groups:
                yield _surface_effect(patterns is not None)
            elif self._fits.antennas > 1:
                yield self._antennas()
            if patterns and patterns.late and patterns.ended:
                link = patterns  # the surface is what is slow
        yield (lag := lag_finding(self.prober, self._journal, link))
        if lag.cause:
            yield Finding("the rest", "not tested until the lag is fixed", tested=False)
            return
        self._strongest, self.strong = strong, strong if patterns else None
        yield self._resolution(strong)
        if self._fits.peak_hold and not self.search.inverted:
            weak = silenced(strong) if has_levels else pair[not inverted]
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
            if part != "surface" or self._fits.groups
        )
        return Finding("speed", f"{rate:,.0f} intervals a second (latency: {latencies})")

    def _first_told_apart(self, pairs: Iterable[Pair]) -> StepResponse | None:
        responses = (full_step_response(self.prober, pair, self.search.stage) for pair in pairs)
        return next(filter(None, responses), None)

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

    def _antennas(self) -> Finding:
        """With no surface, a dead chain is what a dead element would be."""
        fits, undetected = self._fits, []
        for number, beam in enumerate(np.sqrt(fits.power_w) * np.eye(fits.antennas), 1):
            alone = Setting(beam[:, None].astype(complex), np.zeros(0, complex))
            switched = switch_at_random(self.prober, [(alone, silenced(alone))], "antennas")
            if switched is None or not switched.is_proved:
                undetected.append(str(number))
        if not undetected:
            return Finding("antennas", f"the receiver sees each of the {fits.antennas} by itself")
        text = f"the receiver does not see antenna {', '.join(undetected)} by itself"
        why = "a dead chain or a loose cable, or too little power from one antenna"
        return Finding("antennas", f"{text}: {why}", tested=False)

    def _mirroring(self, angle_deg: float | None) -> Finding | None:
        if self.strong is None:
            return None
        if abs(angle_deg or 0) > _STRAIGHT_DEG and self._bench.config.geometry is not None:
            return Finding("mirroring", "not tested: turn the positioner to 0 deg", tested=False)
        return mirroring_finding(self.prober, self.search)

    def _leak(self, is_asked: bool, ask: Ask | None) -> Finding | None:
        def do_by_hand(words: str) -> None:
            self.loop.off()
            ask_person(words, self._bench, ask)

        if not is_asked:
            why = "one radio is both ends; add --leak to measure what leaks inside it"
            return Finding("leak", why, tested=False) if self._bench.receiver.shares_radio else None
        if self._bench.truth is not None and ask is None:
            return Finding("leak", "not tested: a twin has no antennas to take off", tested=False)
        if self._strongest is None:
            return Finding("leak", "not tested until the failure above is fixed", tested=False)
        return leak_finding(self.prober, self._strongest, do_by_hand)

    def _resolution(self, strong: Setting) -> Finding:
        if not self._fits.power_control:
            return Finding("resolution", _NEEDS_LEVELS, tested=False)
        resolved_db, self.search.stage = None, "resolution"
        for step_db in _STEPS_DB:
            # From several levels, so that one lucky edge of an ADC step proves nothing.
            offsets_db = self._rng.uniform(0, 1, 15) * (step_db < _STEPS_DB[0])
            levels = [attenuated(strong, offset_db) for offset_db in offsets_db]
            if (
                np.mean([self.search.compare(one, attenuated(one, step_db)) for one in levels])
                < _RESOLVED
            ):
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


def _surface_effect(is_seen: bool) -> Finding:
    if is_seen:
        return Finding("surface effect", "the surface changes the received power")
    return Finding(
        "surface effect",
        "the surface has no effect on the received power",
        "its bias supply is off, it is outside its band or out of the beam, "
        "or the direct path drowns it",
    )
