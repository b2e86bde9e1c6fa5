"""Numbers and endings in words, for every kind of result."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.description.parts import Headline
from controller.record.measurement import Gain, gain_in_words, linear_reading
from drivers.files.units import dbm, format_quantity
from drivers.readings import is_power

UNKNOWN = "–"


def title(work: str, status: str, intervals: int) -> str:
    return f"{work}: {status} after {counted(intervals, 'interval')}"


def ending(status: str, error: object = None) -> list[str]:
    """A warning, unless the work is done. An error's further lines are advice for its moment."""
    if status == "unfinished":
        return ["This was killed, or is still going."]
    if status == "interrupted":
        return ["This was interrupted."]
    how = "Stopped" if status == "stopped" else "This ended early"
    cause = str(error or status).removeprefix("stopped: ").partition("\n")[0]
    return [] if status == "done" else [f"{how}: {cause}"]


def method_name(method: str, feedback: str) -> str:
    """Bits are the default, so only readings are named."""
    return method if feedback == "bits" else f"{method} with {feedback}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some(names: Sequence[str], most: int = 3) -> str:
    more = len(names) - most
    return f"{', '.join(names[:most])} and {more:,} more" if more > 1 else ", ".join(names)


def sentence(text: str) -> str:
    """With a full stop. Its first letter stays as it is, since it may begin a name."""
    return text if text.endswith((".", "!", "?")) else f"{text}."


def percent(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else UNKNOWN


def duration(seconds: float) -> str:
    if seconds < 120:
        return format_quantity(seconds, "s")
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def power_in_dbm(power_w: float) -> str:
    return f"{dbm(power_w):z.1f} dBm" if power_w > 0 else ""


def reading_in_words(reading: float, unit: str) -> str:
    if unit == "FS" and reading > 0:
        return f"{10 * math.log10(reading):z.1f} dBFS"
    return format_quantity(reading, unit) if unit in ("W", "V") else f"{reading:z.4g} {unit}"


def clauses(*texts: str | None) -> str:
    return "; ".join(filter(None, texts))


def gain_headline(label: str, gain: Gain, *how: str) -> Headline:
    """A figure has its confidence interval beside it, and a bound is worded as one."""
    if gain.gain_db is None:
        bounded = gain.low_db is not None or gain.high_db is not None
        value = gain_in_words(None, gain.low_db, gain.high_db)
        return Headline(label, value, clauses("at 95% confidence" * bounded, *how))
    interval = "no confidence interval is known"
    if gain.low_db is not None and gain.high_db is not None:
        interval = f"95% confidence interval {gain.low_db:z.1f} to {gain.high_db:z.1f} dB"
    return Headline(label, f"{gain.gain_db:z.1f} dB", clauses(interval, *how))


def mean_reading(gain: Gain, unit: str, with_interval: bool = True) -> str:
    """One at full scale, at the receiver's floor or lost in the noise is worded as a bound."""
    mean, low, high = (
        None if value is None else reading_in_words(value, unit)
        for value in (gain.reading, gain.reading_low, gain.reading_high)
    )
    _, least, most = linear_reading(gain, unit)
    if high and (not low or (is_power(unit) and (most or 0) > 0 >= (least or 0))):
        return f"at most {high}"
    if low and not high:
        return f"at least {low}"
    return f"{mean} ({low} to {high})" if with_interval and low != high else mean or UNKNOWN
