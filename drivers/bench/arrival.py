"""Follows a positioner's move until it has arrived and settled, or has stalled."""

from __future__ import annotations

import math
import time
from numbers import Real

from drivers.bench.schema import PositionerKeys
from drivers.errors import DeviceError
from drivers.positioner import Positioner

_USUAL_SETTLE_S = 0.5
_QUICKEST_POLL_S, _SLOWEST_POLL_S = 0.02, 0.1  # G-code controllers take ten queries a second
_SMALLEST_MOVE_DEG = 0.005
_FULL_TURN_DEG = 360.0


def await_arrival(positioner: Positioner, keys: PositionerKeys, target_deg: float) -> None:
    """Return once it has rested within its `tolerance` of the target for its `settle`."""
    settle_s = _USUAL_SETTLE_S * positioner.motorised if keys.settle_s is None else keys.settle_s

    def fault(problem: str, fix: str) -> DeviceError:
        words = f"{problem}, on its way to {target_deg:g} deg; {fix}"
        return DeviceError(f"positioner ({keys.driver})", words, "turn")

    def checked(angle: object) -> float:
        if not (isinstance(angle, Real) and math.isfinite(angle)):
            raise fault(f"its driver gave {angle!r}, not an angle", "correct `position_deg`")
        return float(angle)

    if (first := positioner.position_deg()) is None:
        positioner.wait(settle_s)
        return
    # Moving means reaching a new angle, so that a sensor that flickers does not hide a stall.
    low_deg = high_deg = start_deg = checked(first)
    moved_at = away_at = time.monotonic()
    while True:
        positioner.wait(min(max(settle_s / 4, _QUICKEST_POLL_S), _SLOWEST_POLL_S))
        now_deg, now = checked(positioner.position_deg()), time.monotonic()
        if not low_deg - _SMALLEST_MOVE_DEG < now_deg < high_deg + _SMALLEST_MOVE_DEG:
            low_deg, high_deg, moved_at = min(low_deg, now_deg), max(high_deg, now_deg), now
        if abs(math.remainder(now_deg - target_deg, _FULL_TURN_DEG)) > keys.tolerance_deg:
            away_at = now
            if now - moved_at > keys.stall_s:
                fix = "free it, or raise positioner.tolerance if that is as near as it gets"
                raise fault(f"the motor has stalled at {now_deg:g} deg", fix)
        elif moved_at < now and now - max(moved_at, away_at) >= settle_s:
            return
        if high_deg - low_deg > abs(target_deg - start_deg) + _FULL_TURN_DEG:
            raise fault("the motor keeps turning", "check its direction and its scale")
