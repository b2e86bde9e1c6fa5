"""Measurements with known answers, made without a bench."""

import numpy as np

from controller import Gain, MeasuredPoint, Measurement


def array_power(angles_deg, steer_deg=20.0, elements=8):
    """A uniform line at half a wavelength, whose first side lobe is near -13 dB."""
    shift = np.sin(np.radians(angles_deg)) - np.sin(np.radians(steer_deg))
    return np.abs(np.exp(1j * np.pi * np.outer(shift, np.arange(elements))).mean(axis=1)) ** 2


def read(name, power, reach=1e-12, **fields):
    ends = {"reading_low": power - reach, "reading_high": power + reach}
    return Gain(name=name, by="readings", reading=power, **ends, **fields)


def over_angle(angles_deg, *steers_deg):
    """The line, steered each way in turn, with 1 µW at its peak."""
    points = []
    for angle in angles_deg:
        powers = [1e-11 + 1e-6 * array_power([angle], steer)[0] for steer in steers_deg]
        gains = tuple(
            read(f"steer:{steer}", power, gain_db=10 * np.log10(power / powers[0]))
            for steer, power in zip(steers_deg, powers, strict=True)
        )
        points.append(MeasuredPoint(label=f"{angle} deg", value=float(angle), settings=gains))
    return Measurement(
        status="done",
        settings=points[0].settings,
        reading_unit="W",
        over="angle",
        over_unit="deg",
        points=tuple(points),
    )
