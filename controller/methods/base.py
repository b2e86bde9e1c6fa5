"""The ask/tell shell that every method shares."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from drivers.errors import InputError
from drivers.interfaces import Capabilities, ComplexArray


@dataclass(frozen=True, eq=False)
class Setting:
    """What the transmitter and the surface are set to."""

    beams: ComplexArray
    """Shape (antennas, n_beams), in sqrt(W)."""
    reflection: ComplexArray
    """Shape (groups,)."""


@dataclass(frozen=True, eq=False)
class Probe(Setting):
    """A setting to put on air for one interval."""

    hold_peak: bool = False


Search = Generator[Probe, bool, None]


class Method(ABC):
    """Learns a setting from bits.

    A subclass writes `search` as a generator, in which `rose = yield probe` is one interval,
    and keeps `best` valid throughout. Its options are keyword arguments of its constructor.
    """

    stage: str = "search"
    """What the probe last asked for belongs to, for progress lines and reports."""

    def __init__(
        self, capabilities: Capabilities, seed: int = 0, budget: int | None = None
    ) -> None:
        self.capabilities = capabilities
        self.seed = whole_number("seed", seed, least=0)
        self.budget = None if budget is None else whole_number("budget", budget, least=0)
        self.rng = np.random.default_rng(self.seed)
        self.intervals = 0
        self._search: Search | None = None
        self._pending: Probe | None = None
        self._asked = False

    @abstractmethod
    def search(self) -> Search:
        """Yield probes and receive their bits. Return when more bits would not help."""

    @abstractmethod
    def best(self) -> Setting:
        """The answer so far. Calling it never changes the probes that follow."""

    def expected_intervals(self) -> int | None:
        """About how many intervals the whole search takes without a budget, if that is known."""
        return None

    def ask(self) -> Probe | None:
        """The next probe, or None when finished. Asking again before `tell` gives the same."""
        if self.budget is not None and self.intervals >= self.budget:
            return None
        if self._search is None:
            search = self.search()
            if not isinstance(search, Generator):
                raise InputError(
                    f"{type(self).__name__}.search() must be a generator: "
                    "write `rose = yield probe` for each interval"
                )
            self._search = search
            self._pending = next(self._search, None)
        self._asked = self._pending is not None
        return self._pending

    def tell(self, rose: bool) -> None:
        """Take the bit that answers the probe last asked for."""
        if self._search is None or not self._asked:
            raise RuntimeError("tell() needs a probe to answer: call ask() first")
        self._asked = False
        self.intervals += 1
        try:
            self._pending = self._search.send(bool(rose))
        except StopIteration:
            self._pending = None


def checked_best(method: Method) -> Setting:
    """A method's answer as arrays, refused unless its bench can put it on air."""
    best, name = method.best(), f"{type(method).__name__}.best()"
    if not isinstance(best, Setting):
        raise InputError(
            f"{name} gave a {type(best).__name__}; "
            "it must return a Setting(beams, reflection) at any time"
        )
    try:
        method.capabilities.check(best.beams, best.reflection)
    except ValueError as error:
        raise InputError(f"{name} does not fit the bench: {error}") from None
    return Setting(np.asarray(best.beams, complex), np.asarray(best.reflection, complex))


def whole_number(name: str, value: object, least: int) -> int:
    """Check an option that counts something."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def true_or_false(name: str, value: object) -> bool:
    """Check an option that switches something."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)
