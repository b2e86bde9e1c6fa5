"""The peak, the 3 dB width and the highest side lobe of power measured against angle.

Each is given only where the points support it. Directions are those of measured points.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from drivers.interfaces import FloatArray, IntArray

Reading = tuple[float | None, float | None, float | None]
"""A mean power and the ends of its confidence interval. An end that is alone is a bound."""

HALF_POWER_DB = 10 * np.log10(2)
# A lobe is resolved by three points above half power. Fewer will do if the peak's two neighbours
# lie on its flanks, each or on average, and it then falls to its foot. For a uniform aperture that
# holds with steps of half the 3 dB width, wherever the true peak lies between the points.
_FEWEST_IN_LOBE = 3
_FLANK_DB, _MEAN_FLANK_DB, _FOOT_DB = 7.0, 4.0, 10.0
_SHOULDER_DB = 1.0
_WIDEST_ERROR_DB = 1.5  # of a point that a figure rests on


@dataclass(frozen=True, kw_only=True)
class BeamPattern:
    """What one setting's power against angle shows. None is what the points do not support.

    Attributes:
        name: The setting's name.
        peak_deg: The angle of the strongest point.
        peak_reading: The power there: in watts, or on the receiver's own linear scale.
        width_deg: The main lobe's full width at half power (3 dB), interpolated between points.
        half_power_deg: The angles of that width's two ends.
        side_lobe_db: The strongest point outside the main lobe, against the peak.
        side_lobe_deg: That point's angle.
        note: Why a figure is missing, or what limits one.
    """

    name: str
    peak_deg: float | None = None
    peak_reading: float | None = None
    width_deg: float | None = None
    half_power_deg: tuple[float, float] | None = None
    side_lobe_db: float | None = None
    side_lobe_deg: float | None = None
    note: str | None = None


class Levels(NamedTuple):
    """In dB. `mean` is NaN where there is no figure, and an end that is not known is infinite."""

    mean: FloatArray
    low: FloatArray
    high: FloatArray


class _Unsupported(Exception):
    """Says why the points do not give a figure."""


def in_decibels(readings: Sequence[Reading]) -> Levels:
    """A power whose confidence interval reaches zero has only an upper bound."""
    mean, low, high = np.array(readings, float).reshape(-1, 3).T
    exact = np.isnan(low) & np.isnan(high)
    low, high = np.where(exact, mean, low), np.where(exact, mean, high)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, low, high = 10 * np.log10([mean, low, high])
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    return Levels(np.where(np.isfinite([mean, low, high]).all(axis=0), mean, np.nan), low, high)


def beam_pattern(name: str, angles_deg: Sequence[float], powers: Sequence[Reading]) -> BeamPattern:
    """The angles may come in any order, repeat, and go all the way round."""
    found, missing, second = BeamPattern(name=name), "no peak is given", ""
    try:
        scan = _Scan(np.array(angles_deg, float), in_decibels(powers))
        peak_db = scan.mean[scan.peak]
        found = replace(
            found, peak_deg=float(scan.angles[scan.peak]), peak_reading=float(10 ** (peak_db / 10))
        )
        missing = "no 3 dB width or side lobe is given"
        if (rival := scan.rival()) is not None:
            where = f"{scan.angles[rival]:zg}°"
            second = f"a second lobe, at {where}, is within 3 dB of the peak; "
        left, right = scan.half_power_deg()
        found = replace(found, width_deg=right - left, half_power_deg=(left, right))
        missing = "no side lobe is given"
        lobe = scan.side_lobe()
    except _Unsupported as reason:
        return replace(found, note=f"{second}{missing}, since {reason}")
    limit = None
    if scan.high[lobe] >= scan.low[scan.peak]:
        limit = "the highest side lobe could not be told apart from the peak"
    elif (shoulder := scan.shoulder_above(lobe)) is not None:
        where = f"{scan.mean[shoulder] - peak_db:.1f} dB at {scan.angles[shoulder]:zg}°"
        limit = (
            f"a shoulder of the main lobe ({where}) is above the highest side lobe, "
            "and with finer steps it may prove to be one"
        )
    elif scan.is_coarse():
        limit = (
            "the steps are about half the 3 dB width, so that width is rough, "
            "and a side lobe may be a few dB higher"
        )
    level_db, angle_deg = float(scan.mean[lobe] - peak_db), float(scan.angles[lobe])
    return replace(found, side_lobe_db=level_db, side_lobe_deg=angle_deg, note=limit)


class _Scan:
    """Points in the order of their angles, with a peak that they support."""

    def __init__(self, angles: FloatArray, levels: Levels) -> None:
        self.angles, (self.mean, self.low, self.high) = _merged(angles, levels)
        count = len(self.angles)
        if count < 3 or np.isnan(self.mean).all():
            raise _Unsupported("too few angles gave a figure")
        self.peak = peak = int(np.nanargmax(self.mean))
        self._refuse_bounds_above(peak, np.arange(count))
        self._closed = np.ptp(self.angles) + np.diff(self.angles).max() >= 360 - 1e-6
        self._join = np.intersect1d if self._closed else np.union1d
        steps = np.arange(1, count)
        self._sides = [(peak - steps) % count, (peak + steps) % count]
        """The points on each side, outwards from the peak."""
        if not self._closed:
            self._sides = [self._sides[0][:peak], self._sides[1][: count - 1 - peak]]
        if not all(map(len, self._sides)):
            raise _Unsupported(f"the power is highest where the scan ends, {self._at(peak)}")
        if not all((self.high[side] < self.low[peak]).any() for side in self._sides):
            raise _Unsupported("the power does not clearly fall on both sides of any point")

    def half_power_deg(self) -> tuple[float, float]:
        lobe = self._main_lobe()
        offsets = np.unwrap(self.angles[lobe], period=360) if self._closed else self.angles[lobe]
        offsets = offsets + self.angles[self.peak] - offsets[lobe == self.peak]
        if self.is_coarse() and not self._has_flanks():
            raise _Unsupported(
                "the steps are too coarse: the main lobe is narrower than "
                f"{np.ptp(offsets):.3g}°, and its true peak may lie between the points; "
                "use smaller steps"
            )
        power, low, high = 10 ** (
            (np.array([self.mean, self.low, self.high]) - self.mean[self.peak])[:, lobe] / 10
        )
        # Half power is a pattern's steepest part, so errors count on a linear scale, against it.
        if not np.all(
            (high - low) / 2 <= np.fmax(power, 0.5) * (1 - 10 ** (-_WIDEST_ERROR_DB / 10))
        ):
            raise _Unsupported("the main lobe's points are too uncertain; use more --intervals")
        power = np.where(np.isnan(power), high / 2, power)
        left, right = (np.interp(0.5, power[e], offsets[e]) for e in ([0, 1], [-1, -2]))
        return float(left), float(right)

    def side_lobe(self) -> int:
        """A point is outside the main lobe if the power clearly rises again on the way to it."""
        flanks = [side[self._crossing(side) :] for side in self._sides]
        outside = self._outside(flanks)
        if np.isnan(self.mean[outside]).all():
            raise _Unsupported("the power does not clearly rise again beside the main lobe")
        lobe = int(outside[np.nanargmax(self.mean[outside])])
        self._refuse_bounds_above(lobe, self._join(*flanks))
        if self.mean[lobe] - self.low[lobe] > _WIDEST_ERROR_DB:
            raise _Unsupported("the points beside the main lobe are too uncertain")
        if not self._closed:
            further = self.high[:lobe] if lobe < self.peak else self.high[lobe + 1 :]
            if not (further < self.low[lobe]).any():
                level = self.mean[lobe] - self.mean[self.peak]
                raise _Unsupported(
                    f"the power has not fallen again where the scan ends ({level:z.1f} dB against "
                    f"the peak {self._at(lobe)})"
                )
        return lobe

    def shoulder_above(self, lobe: int) -> int | None:
        """In dB a main lobe falls ever faster. A shoulder is where it clearly stops doing so."""
        shoulders = []
        for side, sign in zip(self._sides, (-1, 1), strict=True):
            rest = side[self._crossing(side) :]
            away = sign * (self.angles[rest] - self.angles[self.peak]) % 360
            steepest = np.minimum.accumulate((self.high[rest] - self.mean[self.peak]) / away)
            eases = self.low[rest] - self.mean[self.peak] > steepest * away + _SHOULDER_DB
            shoulders += rest[eases & (away < 180) & (self.mean[rest] > self.high[lobe])].tolist()
        return max(shoulders, key=lambda point: self.mean[point], default=None)

    def is_coarse(self) -> bool:
        return len(self._main_lobe()) - 2 < _FEWEST_IN_LOBE

    def rival(self) -> int | None:
        """The strongest point outside the main lobe, if that is above half power."""
        below = self.mean < self.mean[self.peak] - HALF_POWER_DB
        outside = self._outside([side[below[side].cumsum() > 0] for side in self._sides])
        near = outside[self.mean[outside] > self.mean[self.peak] - HALF_POWER_DB]
        return max(near.tolist(), key=lambda point: self.mean[point], default=None)

    def _outside(self, sides: list[IntArray]) -> IntArray:
        """The points to which the power clearly rises again, on the way along these sides."""
        return self._join(*(s[np.minimum.accumulate(self.high[s]) < self.low[s]] for s in sides))

    def _has_flanks(self) -> bool:
        peak_db = self.mean[self.peak]
        feet = [self.high[side[self._crossing(side) :][:2]].min() for side in self._sides]
        drops_db = peak_db - self.mean[[side[0] for side in self._sides]]
        on_flanks = drops_db.max() < _FLANK_DB or drops_db.mean() < _MEAN_FLANK_DB
        return bool(on_flanks and max(feet) < peak_db - _FOOT_DB)

    def _main_lobe(self) -> IntArray:
        """From the first point below half power on one side to that on the other."""
        left, right = (side[: self._crossing(side) + 1] for side in self._sides)
        return np.concatenate([left[::-1], [self.peak], right])

    def _crossing(self, side: IntArray) -> int:
        level = np.where(np.isnan(self.mean), self.high, self.mean)[side]
        below = np.flatnonzero(level < self.mean[self.peak] - HALF_POWER_DB)
        if not below.size:
            raise _Unsupported("the power does not fall by 3 dB on both sides within the scan")
        return int(below[0])

    def _refuse_bounds_above(self, point: int, among: IntArray) -> None:
        rivals = among[np.isnan(self.mean[among]) & (self.high[among] > self.mean[point])]
        if rivals.size:
            raise _Unsupported(f"the power {self._at(rivals[0])} has no figure, and may be higher")

    def _at(self, point: int) -> str:
        return f"at {self.angles[point]:zg}°"


def _merged(angles: FloatArray, levels: Levels) -> tuple[FloatArray, Levels]:
    """Points in one direction become one, whose interval holds each of theirs."""
    _, first, group = np.unique((angles % 360).round(6), return_index=True, return_inverse=True)
    order = np.argsort(angles[first])
    members = [group == index for index in order]
    mean, low, high = (
        np.array(
            [(levels.mean[m].mean(), levels.low[m].min(), levels.high[m].max()) for m in members]
        )
        .reshape(-1, 3)
        .T
    )
    return angles[first][order], Levels(mean, low, high)
