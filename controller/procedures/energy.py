"""The mean power and the energy that a piece of work delivered."""

from __future__ import annotations

from typing import Any

from controller.procedures.interval import Observation
from drivers.interfaces import Receiver
from drivers.notes import note
from drivers.readings import WATTS, as_feedback, feedback_of


class EnergyMeter:
    """Averages readings of power, each over the time since the one before."""

    def __init__(self, receiver: Receiver, started_s: float) -> None:
        self._unit = receiver.reading_unit
        is_power = feedback_of(receiver) == "power" and not receiver.reading_falls
        self._watts = WATTS.get(self._unit) if is_power else None
        self._last_s = started_s
        self._energy_j = self._span_s = 0.0
        self._clipped = False

    def add(self, seen: Observation) -> None:
        if self._watts is not None and seen.reading is not None:
            span_s, self._last_s = seen.time_s - self._last_s, seen.time_s
            self._energy_j += self._watts * as_feedback(seen.reading, self._unit) * span_s
            self._span_s += span_s
            self._clipped |= seen.clipped

    def fields(self, on_air_s: float, simulated_w: float | None) -> dict[str, Any]:
        """Those of a result. Without readings in watts, the simulator's mean power serves."""
        if self._clipped:
            note("the receiver was at its full scale, so the energy delivered is not known")
            return {}
        if self._energy_j < 0:
            note(
                "the receiver's mean reading was below 0 W, so the energy delivered is not known; "
                "check its unit and its zero"
            )
            return {}
        if self._span_s > 0:
            mean_w, by = self._energy_j / self._span_s, "readings"
        elif simulated_w is not None:
            mean_w, by = simulated_w, "simulation"
        else:
            return {}
        return {"mean_power_w": mean_w, "energy_j": mean_w * on_air_s, "energy_by": by}
