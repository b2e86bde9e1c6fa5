"""How RF stands, and the only place that puts it into words."""

from __future__ import annotations

import logging
from enum import StrEnum

from drivers.errors import describe
from drivers.interfaces import Transmitter

log = logging.getLogger("bitbeam")


class RfState(StrEnum):
    """What bitbeam knows of a transmitter's output."""

    ON = "on"
    PAUSED = "paused"
    """Off for now. The work is not over, and switches on again without asking."""
    OFF = "off"
    """Off for good: the work has ended, or was stopped."""
    UNCONFIRMED = "unconfirmed"
    """Switching off failed, or the transmitter never opened."""
    MANUAL = "manual"
    """The source is switched by hand, so bitbeam neither knows nor decides."""

    @property
    def sentence(self) -> str:
        """The state in words, for a person."""
        return _SENTENCES[self]


_SENTENCES = {
    RfState.ON: "RF is on.",
    RfState.PAUSED: "RF is paused, and can come back on at any moment.",
    RfState.OFF: "RF is off.",
    RfState.UNCONFIRMED: "*** RF MAY STILL BE ON. Switch the transmitter off by hand. ***",
    RfState.MANUAL: "RF MAY STILL BE ON: bitbeam cannot switch this source off. Do that by hand.",
}


def state_after_off(transmitter: Transmitter) -> RfState:
    """How RF stands once this transmitter's `off` has returned."""
    return RfState.OFF if transmitter.switchable else RfState.MANUAL


def once_ended(state: RfState) -> RfState:
    """How RF stands if the work ends now."""
    return RfState.OFF if state is RfState.PAUSED else state


def warn_rf_may_be_on(error: BaseException) -> None:
    """Say loudly that switching off failed, and why."""
    log.critical(
        "\n*** RF MAY STILL BE ON: switching the transmitter off could not be confirmed. ***\n"
        "*** Switch it off by hand, or try `bitbeam off BENCH`. ***\n%s",
        describe(error),
    )
