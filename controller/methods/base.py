"""The ask/tell shell that every method shares."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from numbers import Real

import numpy as np

from controller.methods.options import whole_number
from drivers.errors import InputError
from drivers.interfaces import Capabilities, ComplexArray


@dataclass(frozen=True, eq=False)
class Setting:
    """What the transmitter and the surface are set to.

    Attributes:
        beams: Shape (antennas, n_beams), in sqrt(W).
        reflection: Each group's complex coefficient; shape (groups,).
    """

    beams: ComplexArray
    reflection: ComplexArray


@dataclass(frozen=True, eq=False)
class Probe(Setting):
    """A setting to put on air for one interval.

    Attributes:
        hold_peak: The receiver keeps its reference unless the energy rises. It needs
            `Capabilities.peak_hold`.
    """

    hold_peak: bool = False


Search = Generator[Probe, bool, None]


class Method(ABC):
    """Learns a setting from bits, or also from readings where `capabilities.feedback` says so.

    A subclass writes `search` as a generator, in which `rose = yield probe` is one interval,
    and keeps `best` valid throughout. Its options are keyword arguments of its constructor.

    Args:
        capabilities: All that the method may know about the bench.
        seed: Of `rng`, the only source of chance that a method may use.
        budget: The most intervals to ask for. None: until the search ends.

    Raises:
        InputError: If the seed or the budget is not a whole number, 0 or more.
    """

    stage: str = "search"
    """What the probe last asked for belongs to, for progress lines and reports."""
    expected_share: float | None = None
    """The method's own estimate of the share of the ideal power that `best` delivers, if any."""
    reading: float | None = None
    """The reading that came with the last bit, for `search` to use after its `yield`. It is None
    if the feedback is bits, and for an interval in which the receiver gave none."""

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
        """Search, and return when more bits would not help.

        Yields:
            Each probe. The value of the `yield` is its bit.
        """

    @abstractmethod
    def best(self) -> Setting:
        """Give the answer so far. Calling it never changes the probes that follow.

        Returns:
            A setting that the bench can put on air.
        """

    def expected_intervals(self) -> int | None:
        """Estimate the search's length, for the progress line.

        Returns:
            About how many intervals it takes without a budget, or None if that is not known.
        """
        return None

    def ask(self) -> Probe | None:
        """Give the next probe. Asking again before `tell` gives the same.

        Returns:
            The probe, or None when the search has finished or the budget is spent.

        Raises:
            InputError: If `search` is not a generator.
        """
        if self.budget is not None and self.intervals >= self.budget:
            return None
        self._begin()
        self._asked = self._pending is not None
        return self._pending

    def tell(self, rose: bool, reading: float | None = None) -> None:
        """Take the bit that answers the probe last asked for.

        Args:
            rose: True or 1 if the energy reached the reference, False or 0 if it fell.
            reading: The receiver's reading. It is ignored if `capabilities.feedback` is "bits".

        Raises:
            InputError: If `rose` is anything else, such as text, None or a reading, or if
                `reading` is not a finite number.
            RuntimeError: If no probe is waiting for its bit.
        """
        if self._search is None or not self._asked:
            raise RuntimeError("tell() needs a probe to answer: call ask() first")
        rose = _bit(rose)
        self._take_reading(reading)
        self._asked = False
        self.intervals += 1
        try:
            self._pending = self._search.send(rose)
        except StopIteration:
            self._pending = None

    def plan_ahead(self) -> None:  # noqa: B027
        """Do work that the coming bit cannot change, while the receiver integrates.

        A bench may call it in another thread between `ask` and `tell`, or never. The probes must
        be the same either way.
        """

    def start_from(self, setting: Setting) -> None:
        """Begin from an earlier run's answer. Call it before the first `ask`.

        Args:
            setting: That answer, for the same antennas and groups.

        Raises:
            InputError: If this method cannot use one, or the setting is for another bench.
        """
        raise InputError(
            f"{type(self).__name__} cannot start from an earlier run; use the method 'adaptive'"
        )

    def _take_reading(self, reading: object) -> None:
        # On bits the name is left alone, since a lab's method may use it for something else.
        if self.capabilities.feedback != "bits":
            self.reading = None if reading is None else _reading(reading)

    def _begin(self) -> None:
        if self._search is None:
            search = self.search()
            if not isinstance(search, Generator):
                raise InputError(
                    f"{type(self).__name__}.search() must be a generator: "
                    "write `rose = yield probe` for each interval"
                )
            self._search = search
            self._pending = next(self._search, None)


class OpenMethod(Method):
    """A method that can also learn from probes that it did not ask for."""

    def observe(self, probe: Probe, rose: bool, reading: float | None = None) -> None:
        """Take the bit of any probe, in place of `ask` and `tell`. The search then begins anew."""
        self._take_reading(reading)
        self._note(probe, _bit(rose))
        self.intervals += 1
        self._restart()

    @abstractmethod
    def support(self, setting: Setting) -> float | None:
        """The power that the bits lead one to expect of a setting, over that of `best`."""

    @abstractmethod
    def _note(self, probe: Probe, rose: bool) -> None:
        """Keep the bit, and `reading`, for the next `search`."""

    def _restart(self) -> None:
        self._search, self._pending, self._asked = None, None, False


def _bit(value: object) -> bool:
    """Text and None have a truth value too, and so has any reading."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Real | np.bool_) and value in (0, 1):
        return bool(value)
    raise InputError(
        f"a bit must be True, False, 1 or 0, not {value!r}; "
        "for a reading, pass `reading >= previous_reading`"
    )


def _reading(value: object) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"a reading must be a finite number or None, not {value!r}")
    return float(value)


def checked_best(method: Method) -> Setting:
    """A method's answer as arrays, refused unless its bench can put it on air."""
    best, name = method.best(), f"{type(method).__name__}.best()"
    if not isinstance(best, Setting):
        raise InputError(
            f"{name} gave a {type(best).__name__}; "
            "it must return a Setting(beams, reflection) at any time"
        )
    return checked_setting(name, best, method.capabilities)


def checked_setting(name: str, setting: Setting, capabilities: Capabilities) -> Setting:
    """A copy as complex arrays, refused under its `name` unless the bench can put it on air."""
    try:
        capabilities.check(setting.beams, setting.reflection)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} does not fit the bench: {error}") from None
    return Setting(np.array(setting.beams, complex), np.array(setting.reflection, complex))
