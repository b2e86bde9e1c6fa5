"""One-dimensional searches in which each probe is the reference for the next.

The receiver compares with the previous interval, so chaining gives a bit an interval where
putting a fixed reference back on air would give one in two.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator

from controller.methods.base import Probe, Setting

_LEAST_CONTRAST = 0.35
_LEAST_AMPLITUDE = 0.5


def cosine_peak(
    probe_at: Callable[[float], Probe], bits: int, middle: float = 0.0, width: float = math.tau
) -> Generator[Probe, bool, float]:
    """Find the angle, within `width` about `middle`, at which energy a + b cos(angle - peak) peaks.

    Two probes mirrored about the middle of the arc show which half holds the peak.
    """
    angle = middle
    for _ in range(bits):
        if abs(math.sin(angle - middle)) < _LEAST_CONTRAST:
            angle = middle - math.pi / 3
            yield probe_at(angle)
        angle = 2 * middle - angle
        rose = yield probe_at(angle)
        width /= 2
        middle += width / 2 if rose == (math.sin(angle - middle) > 0) else -width / 2
    return middle


def amplitude_ratio(first: Setting, second: Setting, bits: int) -> Generator[Probe, bool, float]:
    """Find how many times the first's amplitude the second delivers, by lowering power to a tie."""
    settings = first, second
    # Bisecting the ratio's arctangent covers 0 to infinity, and treats both settings alike.
    middle, width = math.pi / 4, math.pi / 2
    on_air, amplitude = 0, math.inf
    for _ in range(bits):
        tie = (math.tan(middle), 1.0) if middle < math.pi / 4 else (1.0, 1 / math.tan(middle))
        level = amplitude / tie[on_air]
        if not _LEAST_AMPLITUDE <= level <= 1:
            level = 1 / (1 + width / 2)  # leaves the chain room to climb
            yield _scaled(settings[on_air], level * tie[on_air])
        on_air = 1 - on_air
        amplitude = level * tie[on_air]
        rose = yield _scaled(settings[on_air], amplitude)
        width /= 2
        middle += width / 2 if rose == (on_air == 1) else -width / 2
    return math.tan(middle)


def _scaled(setting: Setting, amplitude: float) -> Probe:
    return Probe(amplitude * setting.beams, setting.reflection)
