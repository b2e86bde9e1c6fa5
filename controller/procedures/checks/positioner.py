"""Whether the positioner answers. It is never moved."""

from __future__ import annotations

from controller.procedures.checks.finding import Finding
from drivers.bench.bench import Bench
from drivers.errors import DeviceError, InputError, RunStopped, blame


def positioner_finding(bench: Bench) -> tuple[Finding | None, float | None]:
    """None where a person turns it. Also the receiver's angle, if that is known."""
    keys = bench.config.positioner
    if keys.driver == "manual":
        return None, None
    try:
        bench.check_angles([])  # which opens it
        motor_deg = _position_deg(bench)
    except RunStopped:
        raise
    except (DeviceError, InputError) as error:
        return Finding("positioner", f"did not answer ({keys.driver})", str(error)), None
    text = f"{bench.positioner.identity or 'opened'} ({keys.driver})"
    if motor_deg is None:
        return Finding("positioner", f"{text}; it does not report its angle", tested=False), None
    angle_deg, (low, high) = keys.from_motor(motor_deg), keys.limits_deg
    text += f", at {angle_deg:z.1f} deg; it was not moved"
    if not low - keys.tolerance_deg <= angle_deg <= high + keys.tolerance_deg:
        text += f". That is outside its limits of {low:g} to {high:g} deg: check `zero`"
        return Finding("positioner", text, tested=False), angle_deg
    return Finding("positioner", text), angle_deg


def _position_deg(bench: Bench) -> float | None:
    try:
        return bench.positioner.position_deg()
    except Exception as error:
        blame(error, "positioner", "position")
        raise
