"""On a bench with a layout: find a focus, or find that there is none.

See docs/adaptive.md.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence

import numpy as np

from controller.methods.adaptive.focus.aperture import Aperture
from controller.methods.adaptive.focus.search import Fault, FocusSearch
from controller.methods.adaptive.history import Observation
from controller.methods.adaptive.run import Run, Stage
from controller.methods.adaptive.space import Space
from controller.methods.base import Probe, Search, Setting

WINDOW = 256  # cells: the table then has about 300,000 entries, whatever the surface's size
USUAL_SEARCH = 35  # bits, with its test
SEARCHES = (8, 90)  # the shortest and the longest
_MOST_READINGS = 30  # in a search of one window, and more where the rest adds to the static path
_LEAST_GROUPS = 24  # fewer are learned one by one as quickly as a focus is found
_MOST_ENTRIES = 1 << 16  # cells x antennas; a wavefront takes a hundred times as many numbers
_QUICK = 100  # intervals: a clean detector that needs no more is not worth risking a search on
_ALLOWANCE = {False: 0.15, True: 0.45}  # of what a clean detector needs with no layout, by noise
_LONGEST_COLD = 900  # intervals; under a threshold, nothing but a focus is heard at all
_TIES = 5  # rises beyond twice the falls, among coin tosses, before a threshold is suspected
_FOCUSED_PROBE, _FOCUSED_ANSWER = 0.35, 0.5  # the `fit` of a dithered pattern, and of a best one

_NO_FAULT = [Fault()]
_THRESHOLDS = [Fault(threshold=share) for share in (0.01, 0.04, 0.1)]
_FLOORS = [Fault(), Fault(floor=0.02)]

# Misfits: the power that a focus does not explain, over that which it does.
_SEARCH_MISFIT = 0.2  # generous, since a search only has to find the right lobe
VERY_POOR = 1.5  # the wavefront alone would deliver under half of the ideal


def worth_focusing(run: Run) -> bool:
    space = run.space
    if run.capabilities.layout is None or space.groups < _LEAST_GROUPS:
        return False
    entries = Aperture(run.capabilities, space).grid.size * space.antennas
    return blind_intervals(space) > 1.5 * USUAL_SEARCH and entries <= _MOST_ENTRIES


def blind_intervals(space: Space) -> float:
    """About how many a clean detector needs for 0.95 of the ideal, without a layout."""
    return (1.2 if space.antennas == 1 and space.binary else 2.2) * space.size


def searching(run: Run) -> Stage:
    """Is entered again if the focus is refuted."""
    if run.focusing is None:
        run.focusing = Focusing(run)
        if (outcome := (yield from run.focusing.first_search())) is not None:
            return outcome
    while (yield from run.focusing.worth_another()):
        run.focusing.widen()
        if (yield from run.focusing.attempt()):
            return "found"
    return "no focus"


class Focusing:
    """Each search starts afresh, under another beam, allowing for the faults seen so far."""

    search: FocusSearch

    def __init__(self, run: Run) -> None:
        self._run, self.aperture = run, Aperture(run.capabilities, run.space)
        self._faults, self._cells, self._attempts = _NO_FAULT, WINDOW, 0
        self.first = 0
        """The present search's first observation."""
        self.recorded = False
        """Whether a record already goes on past the search."""

    def restart(self, lead: Setting | None = None, misfit: float = _SEARCH_MISFIT) -> None:
        """Under the beam of `lead`, or else a random one."""
        run = self._run
        beam = None if lead is None else run.space.nearest(lead).beams[0]
        self.search = FocusSearch(self.aperture, self._cells, self._faults, run.rng, beam, misfit)
        self.first, run.planner, run.claim = len(run.history), None, 0.0
        run.answer = lambda: run.space.setting(self.search.best())

    def widen(self) -> None:
        """Allow for a poorer focus and read everything again, or try another beam or window."""
        run, first = self._run, self.first
        made = _chained(run.history.observations[first:])
        if (
            run.space.antennas > 1
            or self._faults is _THRESHOLDS
            or first + len(made) < len(run.history)
        ):
            self.restart()
            return
        self.restart(misfit=VERY_POOR)
        self.first = first
        for observation in made:
            self.search.observe(observation)

    def first_search(self) -> Generator[Probe, bool, str | None]:
        """Begin from the history or the earlier answer, unless they belong to no focus."""
        run, observations = self._run, self._run.history.observations
        early = _chained(observations[: SEARCHES[1]])
        if len(early) < min(len(observations), SEARCHES[0]):
            return "no focus"
        for count in range(len(early) + 1):
            self._faults = self._suspected(early[:count])
        self.restart(early[0].probe if early else run.earlier)
        self.first, self.recorded = 0, len(early) < len(observations)
        if len(observations) > min(len(early), 2 * USUAL_SEARCH):
            if not self._favoured([one.probe for one in observations[-16:]], _FOCUSED_PROBE):
                return "no focus"
        elif run.earlier is not None and not self._favoured([run.earlier], _FOCUSED_ANSWER):
            return "no focus"
        for observation in early:
            self.search.observe(observation)
        if not observations and run.earlier is None and (yield from self._quick_start()):
            return "no focus"
        return "found" if self.recorded or (yield from self.attempt()) else None

    def attempt(self) -> Generator[Probe, bool, bool]:
        """Whether it found a focus."""
        observations = self._run.history.observations
        began = len(observations) if self._attempts else self.first
        self._attempts += 1
        while len(made := observations[max(began, self.first) :]) <= SEARCHES[1]:
            if len(made) > SEARCHES[0] and self.search.found:
                return True
            if self._read_enough(len(made)):
                return self._attempts == 1
            if (faults := self._suspected(made)) is not self._faults:
                self._faults = faults
                self.restart()
            yield from self._ask()
        if sum(not one.rose for one in made) < len(made) / 10:
            self._cells = 4 * WINDOW  # a small window's focus may stay under the threshold
        return False

    def worth_another(self) -> Generator[Probe, bool, bool]:
        run, count = self._run, len(self._run.history)
        spent = count + USUAL_SEARCH + 6 * (run.space.antennas - 1)
        # One run in twenty is suspected by chance, so patience takes more proof.
        rises = sum(one.rose for one in run.history.observations)
        if self._faults is _THRESHOLDS and rises > _TIES + 0.55 * count:
            return spent < _LONGEST_COLD
        noisy = run.space.feedback != "power" and (yield from run.test_noise())
        if noisy and self._faults is _NO_FAULT:
            self._faults = _FLOORS
        run.hint = run.answer()
        if self._attempts < 2 and (run.space.feedback == "power" or run.earlier is not None):
            run.earlier = None  # it may have misled the search
            return True
        allowance = _ALLOWANCE[noisy] * blind_intervals(run.space)
        return spent < max(allowance, 4 * USUAL_SEARCH * run.track)  # an endless run can spare more

    def _read_enough(self, count: int) -> bool:
        """Readings soon refute a false focus in refining, where they also teach more."""
        clear = self._run.space.feedback == "power" and self._faults is _NO_FAULT
        return (
            clear
            and count * self._attempts
            > _MOST_READINGS * max(self.aperture.grid.size / WINDOW, 1) ** 0.5
        )

    def _ask(self) -> Search:
        yield self._run.space.probe(self.search.propose())
        self.search.observe(self._run.history.observations[-1])

    def _quick_start(self) -> Generator[Probe, bool, bool]:
        """On a small surface, whether the detector is clean. The hint is then one that it hears."""
        run, observations = self._run, self._run.history.observations
        if blind_intervals(run.space) > _QUICK or run.space.feedback == "power":
            return False
        while all(one.rose for one in observations[1:]):
            if self._suspected(observations) is _THRESHOLDS:
                return False
            yield from self._ask()
        heard, read = observations[-2].probe, len(observations)
        yield Probe(heard.beams, heard.reflection)
        noisy = yield from run.test_noise(3)
        for observation in observations[read:]:
            self.search.observe(observation)
        run.hint = heard
        return not noisy

    def _suspected(self, observations: list[Observation]) -> list[Fault]:
        """Under a threshold every reading is 0, and every comparison a tie, which is a rise."""
        if self._run.space.feedback == "power":
            readings = np.array([one.reading for one in observations], float)
            if self._faults is _NO_FAULT and (readings < 0).sum() > 1:
                return _FLOORS
            return _THRESHOLDS if (readings == 0).sum() > 1 else self._faults
        rises = sum(one.rose for one in observations[1:])
        return _THRESHOLDS if rises > _TIES + 2 * (len(observations) - 1 - rises) else self._faults

    def _favoured(self, hints: Sequence[Setting], least_fit: float) -> bool:
        hint = max(hints, key=self.search.fit)
        self.search.favour(hint)
        return self.search.fit(hint) >= least_fit


def _chained(observations: list[Observation]) -> list[Observation]:
    """Those from the first on that each compare one beam with the probe just before."""
    for index, one in enumerate(observations):
        if one.probe.beams.shape[1] > 1 or (index and observations[index - 1].probe.hold_peak):
            return observations[:index]
    return observations
