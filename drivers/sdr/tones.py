"""Beams as orthogonal tones: where the tones lie, how loud they are, and their samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drivers.errors import InputError
from drivers.files.units import dbm, format_quantity
from drivers.interfaces import ComplexArray, FloatArray, Transmitter, checked_beams
from drivers.notes import note

# Wide enough that a detector with a sloppy interval sees little beat, and narrow enough that
# all tones see one channel.
_SPACING_HZ = 25e3
_FIRST_TONE = 4  # in spacings from the carrier and its leak
USABLE_BAND = 0.4  # of the sample rate; the radios' filters droop beyond
_PERIODS = np.arange(960, 4097, 8)  # DMA engines move whole words
_SPACINGS_TRIED = 8
_MOST_OVERLAP = 1e-3
_SAME_RATE = 0.01

_USUAL_PEAK = 0.49  # of full scale, where the amplifiers are linear
_HIGHEST_PEAK = 0.98
_FEWEST_STEPS = 256  # in the amplitude of a tone at the power limit
# Every probe gives up the same share to rounding, so that relative levels are kept.
_RADIATED_SHARE = 1 - 1e-4
_ROUNDING_PASSES = 4


@dataclass(frozen=True)
class TonePlan:
    """Tones that each fit a whole number of times into `period` samples."""

    period: int
    cycles: tuple[int, ...]
    rate_hz: float

    @property
    def offsets_hz(self) -> FloatArray:
        """How far above the carrier each tone lies."""
        return np.array(self.cycles, dtype=np.float64) * (self.rate_hz / self.period)


class ToneTransmitter(Transmitter):
    """A software radio. It plays each beam as a tone, and tells a receiver where they are."""

    reports_stops = True
    knows_levels = True  # the samples set the level, down to none
    tone_plan: TonePlan | None = None
    """Known once it is open."""
    tones_on_air_hz: FloatArray = np.empty(0)
    """The offsets of the tones that carry any power now."""

    def _note_on_air(self, beams: ComplexArray | None) -> None:
        if beams is None or self.tone_plan is None:
            self.tones_on_air_hz = np.empty(0)
        else:
            self.tones_on_air_hz = self.tone_plan.offsets_hz[np.flatnonzero(np.any(beams, axis=0))]

    def _report_retune(self, name: str, what: str) -> None:
        if not self.keeps_phase:
            what += ", which may have changed the phases between the chains"
            note(f"{name}: {what}, so what was learned before may no longer hold")
        self.report_fault(what)


def note_other_rate(name: str, wanted_hz: float, rate_hz: float) -> None:
    if not math.isclose(rate_hz, wanted_hz, rel_tol=_SAME_RATE):
        note(
            f"{name}: it cannot run at sample_rate = {format_quantity(wanted_hz, 'Hz')}, and runs "
            f"at {format_quantity(rate_hz, 'Hz')}"
        )


def plan_tones(count: int, rate_hz: float, interval_s: float) -> TonePlan:
    """Tones that are orthogonal over one interval, and clear of the carrier."""
    highest = _FIRST_TONE + count - 1
    spacing_hz = min(_SPACING_HZ, USABLE_BAND * rate_hz / (2 * highest))
    if count > 1:
        # Neighbours are orthogonal if they beat a whole number of times in the interval.
        whole_beats = math.ceil(spacing_hz * interval_s - 1e-9) + np.arange(_SPACINGS_TRIED)
        spacings_hz = whole_beats / interval_s
    else:
        spacings_hz = np.array([spacing_hz])
    strides = np.maximum(np.rint(np.outer(spacings_hz, _PERIODS) / rate_hz), 1)
    beats = strides / _PERIODS * rate_hz * interval_s
    overlap = np.abs(beats - np.rint(beats)) / beats
    overlap[strides * highest > USABLE_BAND * _PERIODS] = np.inf
    # Of those that are as good as exact, the narrowest and then the shortest.
    best = np.unravel_index(np.argmin(np.maximum(overlap, 1e-6)), overlap.shape)
    if count > 1 and overlap[best] > _MOST_OVERLAP:
        shortest_s = 2 * max(highest / (USABLE_BAND * rate_hz), interval_s)
        raise InputError(
            f"{count} tones cannot be orthogonal over {format_quantity(interval_s, 's')} at "
            f"{format_quantity(rate_hz, 'S/s')}; raise interval to "
            f"{format_quantity(shortest_s, 's')}, or set max_beams = 1"
        )
    stride, period = int(strides[best]), int(_PERIODS[best[1]])
    return TonePlan(period, tuple(stride * (_FIRST_TONE + k) for k in range(count)), rate_hz)


@dataclass(frozen=True)
class Level:
    """One analogue gain for a whole run, since a change of gain can shift a chain's phase.

    At worst all the power goes to one antenna in `beams` equal tones, whose peaks add up to `beams`
    times their mean power. The gain leaves room for that, and the samples set all the rest.
    """

    antennas: int
    beams: int
    power_w: float
    full_scale_power_w: float
    """What one channel puts out with a full-scale tone at full gain."""

    def __post_init__(self) -> None:
        most_w = self.full_scale_power_w * _HIGHEST_PEAK**2 / self.beams
        if self.power_w > most_w:
            fewer = ", lower max_beams" if self.beams > 1 else ""
            raise InputError(
                f"power = {dbm(self.power_w):.4g} dBm is more than this radio can play unclipped: "
                f"full scale is {dbm(self.full_scale_power_w):.4g} dBm, and the peaks of "
                f"{self.beams} beam(s) need {dbm(self.full_scale_power_w) - dbm(most_w):.1f} dB "
                f"of headroom; lower power to {math.floor(10 * dbm(most_w)) / 10:g} dBm{fewer}, "
                "or set full_scale_power to what your radio and amplifier deliver"
            )

    @property
    def wanted_gain_db(self) -> float:
        """Relative to full gain, so never above 0."""
        peak_w = self.power_w * self.beams / _USUAL_PEAK**2
        return min(0.0, dbm(peak_w) - dbm(self.full_scale_power_w))

    def step_sizes(self, gains_db: FloatArray, steps: int) -> FloatArray:
        """Each channel's sqrt(W) for one step of a converter with `steps` up to full scale."""
        sizes: FloatArray = math.sqrt(self.full_scale_power_w) * 10 ** (gains_db / 20) / steps
        least_w = (_FEWEST_STEPS * sizes.max()) ** 2
        if self.power_w < least_w:
            raise InputError(
                f"power = {dbm(self.power_w):.4g} dBm is too little for this radio's converter "
                f"even at its lowest gain; raise power to {math.ceil(dbm(least_w))} dBm, or add "
                "an attenuator and lower full_scale_power by its loss"
            )
        if math.sqrt(self.power_w * self.beams) > _HIGHEST_PEAK * steps * sizes.min() * (1 + 1e-9):
            raise InputError(
                f"the radio set its gain {-gains_db.min():g} dB below full, which leaves too "
                "little headroom; lower power"
            )
        return sizes


class Synthesiser:
    """Makes one period of converter codes for any beams within the power limit."""

    def __init__(self, plan: TonePlan, level: Level, step_sizes: FloatArray) -> None:
        self._level = level
        self._step_sizes = step_sizes[:, None]
        turns = np.outer(plan.cycles, np.arange(plan.period)) / plan.period
        self._tones = np.exp(2j * np.pi * turns)
        self._analysis = self._tones.conj().T / plan.period
        # Without dither, every cycle of a tone would round the same way. Zero still rounds to zero.
        noise = np.random.default_rng(0).uniform(-0.49, 0.49, (level.antennas, 2 * plan.period))
        self._dither = noise.view(np.complex128)

    def codes(self, beams: ComplexArray) -> ComplexArray:
        """Whole numbers in I and Q, shape (antennas, period)."""
        level = self._level
        beams = checked_beams(beams, level.antennas, level.power_w, level.beams)
        wanted = beams * math.sqrt(_RADIATED_SHARE) / self._step_sizes
        while True:
            codes = self._rounded(wanted)
            volts = codes * self._step_sizes
            excess = np.vdot(volts, volts).real / codes.shape[1] / level.power_w
            if excess <= 1:
                return codes
            wanted *= _RADIATED_SHARE / math.sqrt(excess)

    def _rounded(self, wanted: ComplexArray) -> ComplexArray:
        """Round, and aim off by what rounding did to each tone."""
        count = wanted.shape[1]
        aim = wanted
        for _ in range(_ROUNDING_PASSES):
            exact = aim @ self._tones[:count] + self._dither
            codes: ComplexArray = np.rint(exact.view(np.float64)).view(np.complex128)
            aim = aim + wanted - codes @ self._analysis[:, :count]
        return codes
