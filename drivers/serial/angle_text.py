"""A line of text with one angle in it, such as `G0 X{angle}`, to write or to read."""

from __future__ import annotations

import re

from drivers.errors import InputError

_FIELD = re.compile(r"\{(angle|steps)(?::(\+?(?:0\d)?)(?:\.(\d)f|d))?\}")


class AngleText:
    """`{angle}` is in degrees and `{steps}` in whole steps. Either may have a format, as `:.2f`."""

    def __init__(self, key: str, template: str, steps_per_degree: float | None) -> None:
        fields = list(_FIELD.finditer(template))
        if len(fields) != 1 or not template.isascii():
            raise InputError(
                f"{key}: {template!r} must be ASCII with one {{angle}} or {{steps}} in it; "
                "a format may follow, as in {angle:.1f} or {steps:+05d}"
            )
        field = fields[0]
        if field[1] == "steps" and steps_per_degree is None:
            raise InputError(f"{key}: {{steps}} needs the key steps_per_degree")
        self._per_degree = (field[1] == "steps" and steps_per_degree) or 1.0
        self._before, self._after = template[: field.start()], template[field.end() :]
        self._is_free = field[0] == "{angle}"
        self._decimals = 3 if self._is_free else int(field[3] or 0)
        self._flags = field[2] or ""
        # With nothing before it, the number must begin the line, or any line would do.
        start = re.escape(self._before.strip()) or "^"
        number = r"\s*([+-]?(?:\d+\.?\d*|\.\d+))(?![\d.]|[eE][+-]?\d)\s*"
        self._pattern = re.compile(start + number + re.escape(self._after.strip()))

    def rounded(self, angle_deg: float) -> float:
        """The nearest angle that can be written."""
        return round(angle_deg * self._per_degree, self._decimals) / self._per_degree

    def write(self, angle_deg: float) -> str:
        value = round(angle_deg * self._per_degree, self._decimals) + 0.0  # never -0
        number = f"{value:{self._flags}.{self._decimals}f}"
        if self._is_free:
            number = number.rstrip("0").rstrip(".")
        return self._before + number + self._after

    def read(self, line: str) -> float | None:
        """The angle in a line, or None if it is not such a line."""
        found = self._pattern.search(line)
        return found and float(found[1]) / self._per_degree
