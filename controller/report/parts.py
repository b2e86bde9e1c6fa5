"""What a report is made of. The page's template and a notebook's picture both draw from these."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from controller.description.parts import Description, Row, Table
from controller.report.plotting import house_style, render

_PRINT_DPI = 300


@dataclass(frozen=True)
class Words:
    text: str
    style: str = ""
    """"note" for small print, or "warning"."""


@dataclass(frozen=True)
class Facts:
    pairs: Row
    name: str = "facts"
    """Its CSV file's name."""

    @property
    def table(self) -> Table:
        return Table([{"name": k, "value": v} for k, v in self.pairs.items()], self.name)


@dataclass(frozen=True)
class Folded:
    """Parts that are hidden behind a few words until a reader asks for them."""

    words: str
    parts: Sequence[Part]


@dataclass
class Plot:
    """A figure one column wide: legible on a phone, and in a paper as it is."""

    name: str
    """Its files' name, in a-z, 0-9 and hyphens."""
    title: str
    draw: Callable[[], Figure]
    caption: str = ""
    _files: dict[str, bytes] = field(default_factory=dict, init=False, repr=False)

    def file(self, kind: str) -> bytes:
        """As "png", "pdf" or "svg"."""
        if kind not in self._files:
            with house_style(column=True):
                self._files[kind] = render(self._figure, kind, _PRINT_DPI)
                self._figure.set_layout_engine("none")  # laid out once, for every kind
        return self._files[kind]

    @functools.cached_property
    def _figure(self) -> Figure:
        return self.draw()


Part = Words | Table | Facts | Plot | Folded


@dataclass(frozen=True)
class Account:
    """A page, or a chapter of one: a description, and the figures and tables behind it."""

    heading: str
    told: Description
    lead: Sequence[Part] = ()
    """What follows the headlines. A notebook shows its first plots."""
    sections: Mapping[str, Sequence[Part]] = field(default_factory=dict)
    origin: str = ""
    """What was measured, when and with what."""

    @property
    def plots(self) -> list[Plot]:
        return _plots([*self.lead, *(part for parts in self.sections.values() for part in parts)])


def _plots(parts: Sequence[Part]) -> list[Plot]:
    plots = []
    for part in parts:
        if isinstance(part, Folded):
            plots += _plots(part.parts)
        elif isinstance(part, Plot):
            plots.append(part)
    return plots
