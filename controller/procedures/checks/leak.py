"""What leaks from transmitter to receiver with no antennas, as inside a radio that is both."""

from __future__ import annotations

import math
from collections.abc import Callable

from controller.methods.base import Setting
from controller.procedures.checks.finding import Finding
from controller.procedures.gain.comparison import Comparison, Effort, KnownReceiver
from controller.procedures.gain.readings import Readings
from controller.procedures.prober import Prober

_EFFORT = Effort(enough_db=0.5, intervals=200)
_MOST_DB = -15.0  # such a leak can move a reading by 1.5 dB
_TERMINATE = "take the antennas off the transmitter and the receiver, and fit 50 ohm terminations."


def leak_finding(prober: Prober, strong: Setting, ask: Callable[[str], None]) -> Finding:
    """`strong` is the strongest setting found. `ask` has a person do a step, with RF off."""
    if not (prober.reads_power and prober.capabilities.power_control) or prober.reading is None:
        return Finding("leak", "not tested: that takes readings of power", tested=False)
    over_the_air = _read(prober, strong)
    if over_the_air is None or not over_the_air.is_detected(0):
        return Finding("leak", "not tested: the signal is too near the noise", tested=False)
    ask(_TERMINATE)
    leak = _read(prober, strong)
    if leak is None:
        return Finding("leak", "not tested: the receiver gave no reading", tested=False)
    is_seen = leak.is_detected(0)
    most = leak.power.mean[0] if is_seen else abs(leak.power.mean[0]) + leak.power.margin[0]
    share = (most + (0 if is_seen else leak.under[0])) / over_the_air.power.mean[0]
    leak_db = 10 * math.log10(max(share, 1e-12))
    text = (
        f"{'' if is_seen else 'at most '}{leak_db:z.1f} dB of the strongest reading with antennas"
    )
    text += ". Put the antennas back"
    if leak_db <= _MOST_DB or not is_seen:
        return Finding("leak", text, tested=leak_db <= _MOST_DB)
    return Finding(
        "leak",
        text,
        "the transmitter couples into the receiver, so a run would favour the leak's phase and "
        "misjudge its gain. Use a second radio, or an amplifier at the receiving antenna",
    )


def _read(prober: Prober, setting: Setting) -> Readings | None:
    comparison = Comparison(prober, KnownReceiver(prober, None), {"leak": setting}, _EFFORT)
    comparison.gains()
    return comparison.readings
