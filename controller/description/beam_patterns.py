"""A measurement against angle: each setting's peak, 3 dB width and highest side lobe."""

from __future__ import annotations

from controller.description import words
from controller.description.parts import Description, Headline, Table
from controller.numerics.beam_pattern import BeamPattern
from controller.record.measurement import Measurement, linear_unit

_MOST_HEADLINES = 4


def describe_beam_patterns(found: Measurement) -> Description:
    """What a measurement over angle has to say besides its gains."""
    patterns, unit = found.beam_patterns, found.reading_unit and linear_unit(found.reading_unit)
    if not patterns or not unit:
        return _without_powers(found)
    figures = {pattern.name: _figures(pattern, unit) for pattern in patterns}
    reasons: dict[str, list[str]] = {}
    for pattern in patterns:
        if pattern.note:
            reasons.setdefault(pattern.note, []).append(pattern.name)
    rows = [{"Setting": name} | {h.label: h.value for h in own} for name, own in figures.items()]
    return Description(
        title="",
        headlines=figures[patterns[0].name] if len(patterns) == 1 else _peaks(figures),
        tables=[Table(rows, "beam-patterns", [vars(p) | {"reading_unit": unit} for p in patterns])],
        notes=[f"for {words.some(names)}, {note}." for note, names in reasons.items()],
    )


def _without_powers(found: Measurement) -> Description:
    """With bits alone, the measurement's own note says what it gives instead."""
    if found.reading_unit is None:
        return Description(title="")
    note = (
        "these readings are not proportional to the power, so they give no 3 dB width or side "
        "lobe; that takes a meter, or a calibration."
    )
    return Description(title="", notes=[note])


def _figures(pattern: BeamPattern, unit: str) -> list[Headline]:
    def figure(label: str, value: float | None, form: str, detail: str = "") -> Headline:
        if value is None:
            return Headline(label, "not known")
        return Headline(label, form.format(value), detail)

    peak = words.reading_in_words(pattern.peak_reading or 0, unit)
    lobe = f"against the peak, at {pattern.side_lobe_deg or 0:zg}°"
    return [
        figure("Peak direction", pattern.peak_deg, "{:zg}°", f"the strongest point, with {peak}"),
        figure("3 dB width", pattern.width_deg, "{:.1f}°"),
        figure("Highest side lobe", pattern.side_lobe_db, "{:z.1f} dB", lobe),
    ]


def _peaks(figures: dict[str, list[Headline]]) -> list[Headline]:
    """The reference comes last, since it is seldom what the measurement is about."""
    reference, *others = figures.items()
    if len(figures) > _MOST_HEADLINES:
        return []
    return [
        Headline(
            f"Peak direction of {name}",
            peak.value,
            f"3 dB width {width.value}; highest side lobe {lobe.value}",
        )
        for name, (peak, width, lobe) in (*others, reference)
    ]
