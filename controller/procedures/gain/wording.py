"""Decides whether a gain is a figure or only a bound, and says why."""

from __future__ import annotations

from collections.abc import Sequence

from controller.procedures.receiver.settling import LONGEST_HOLD
from controller.record.measurement import Gain

# A figure is stated only if its confidence interval stays this near to it. Readings are held
# closer, since their scatter is itself estimated, and a noisy reference can be far weaker.
_WIDEST_DB = {"bits": 2.5, "readings": 1.5}

UNINFORMATIVE = (
    "the receiver's bits did not follow the power, so noise may hide the signal, the detector may "
    "be inverted, or the transmitter's level may be fixed; try `bitbeam check`"
)
NO_CHANGE = (
    "no pattern changed what the receiver gave, so the power may be under its noise or threshold, "
    "or over its full scale; try `bitbeam check`"
)
NEVER_TIED = (
    "one setting won however far it was attenuated, so the transmitter probably does not go that "
    "low; give its driver a `level_range_db`"
)
NO_LEVELS = (
    "without power control, bits tell only which setting is the stronger, and only if the "
    "detector's polarity is right; a gain in dB needs readings in watts"
)
FLOOR_LEFT_IN = "the meter's own floor is not subtracted, as the source's level cannot be lowered"
STILL_MOVING = (
    f"its readings still move {LONGEST_HOLD} intervals after a change, so no gain can be trusted"
)
ONLY_RANKED = "only its rough rank is known: it had too few intervals for a gain in dB"
_MORE_INTERVALS = "takes about 100 intervals for each setting: leave out --intervals"


def judged(
    names: tuple[str, str],
    by: str,
    gain_db: float | None,
    low: float | None,
    high: float | None,
    *,
    depth_db: float | None = None,
    clipped: Sequence[str] = (),
) -> Gain:
    """`names` are the reference's and the setting's. `clipped` names those at full scale."""
    (reference, name), why = names, None
    if clipped:
        why = at_full_scale(clipped)
    elif low is None and high is None:
        why = f"neither {name} nor {reference} stands clear of the receiver's noise or floor"
    elif low is None or high is None:
        why = at_floor(reference if high is None else name)
        if depth_db is not None and abs(low or high or 0) >= depth_db - 1:
            why = f"the transmitter's level can be lowered by only {depth_db:.0f} dB"
    elif gain_db is None or max(gain_db - low, high - gain_db) > _WIDEST_DB[by]:
        why = "the receiver is too noisy or too coarse at this level for a closer figure"
    return Gain(
        name=name,
        gain_db=None if why else gain_db,
        low_db=low,
        high_db=high,
        by=by,
        note=why,
        stronger=True if (low or 0) > 0 else False if (high or 0) < 0 else None,
    )


def only_which(name: str, by: str, stronger: bool | None, why: str) -> Gain:
    """A bound of 0 dB, on the side that is known."""
    low, high = (0.0 if stronger else None), (0.0 if stronger is False else None)
    return Gain(name=name, low_db=low, high_db=high, by=by, stronger=stronger, note=why)


def at_floor(name: str) -> str:
    return f"{name} is too weak for the receiver to measure"


def at_full_scale(names: Sequence[str]) -> str:
    return (
        f"the receiver is at its full scale with {' and '.join(names)}, so the power may be "
        "higher than it reads; attenuate its input, or lower `power`"
    )


def no_powers(reference: str, could_read: bool) -> str:
    return (
        f"the receiver gives bits alone, so each point is a gain over {reference} at that angle, "
        "and not a received power. A peak, 3 dB width and side lobe need readings"
    ) + ": add --set feedback=readings" * could_read


def few_bits(can_lower: bool) -> str:
    return (
        "so few bits give a rough order of the settings, with no confidence interval and no gain "
        f"in dB. That {_MORE_INTERVALS if can_lower else 'needs readings in watts'}"
    )


def few_levels(can_lower: bool) -> str:
    return (
        "these readings are not proportional to the power, so they tell only which setting is the "
        f"stronger. A gain in dB {_MORE_INTERVALS if can_lower else 'needs readings in watts'}"
    )


def waited_for(wait: int) -> str:
    dropped = "the first reading after it was" if wait == 1 else f"the first {wait} after it were"
    return f"the receiver's readings lag behind each change, so {dropped} left out of the gain"
