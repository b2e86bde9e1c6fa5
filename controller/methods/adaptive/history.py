"""Every observation of a run, whoever chose its probes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from controller.methods.base import Probe

_LATEST = 256  # observations that an endless run keeps


@dataclass(frozen=True, eq=False)
class Observation:
    """One interval."""

    probe: Probe
    reference: Observation | None
    """What the receiver compared the probe with, less its own reference. None if not known."""
    rose: bool
    reading: float | None


class History:
    """The method appends to it, and each posterior reads what it has not yet seen."""

    def __init__(self, observations: Sequence[Observation] = ()) -> None:
        self.observations: list[Observation] = []
        self.held: Observation | None = None
        """The one whose energy the receiver holds."""
        self.forgotten = 0
        """How many have been dropped from the front."""
        for one in observations:
            self.add(one.probe, one.rose, one.reading)

    def __len__(self) -> int:
        return self.forgotten + len(self.observations)

    def add(self, probe: Probe, rose: bool, reading: float | None) -> None:
        """Two readings overrule the bit, which may have been flipped on its way."""
        held = self.held
        if held is not None and held.reading is not None and reading is not None:
            rose = reading >= held.reading
        self.observations.append(Observation(probe, held, rose, reading))
        if rose or not probe.hold_peak:
            self.held = Observation(probe, None, rose, reading)

    def forget(self) -> None:
        """Keep only the latest, so that an endless run's memory stays flat."""
        if len(self.observations) >= 2 * _LATEST:
            self.forgotten += len(self.observations) - _LATEST
            del self.observations[:-_LATEST]
