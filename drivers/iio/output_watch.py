"""Tells whether an AD936x radio's transmit side is still as the driver set it, and if not, why."""

from __future__ import annotations

import itertools

from drivers.iio.connection import Attribute, IioConnection, Value
from drivers.iio.silence import LOWEST_GAIN_DB

AttributeChanges = dict[Attribute, Value]
_SWITCHES = ("powerdown", "ensm_mode")


class OutputWatch:
    """Starts with the gains at their lowest."""

    def __init__(self, gains: list[Attribute], others: dict[Attribute, Value]) -> None:
        """`others` holds the oscillators, their switches, and whatever else a reboot undoes."""
        self.gains = gains
        self.gains_db: tuple[float, ...] = (LOWEST_GAIN_DB,)
        """What each gain may read: two values while the driver is changing them."""
        self._others = others
        switches = [a for a in others if a.name in _SWITCHES and a.device == gains[0].device]
        self._always = [gains[0], *switches]
        self._in_turn = itertools.cycle(a for a in (*gains, *others) if a not in self._always)

    def spot_check(self, radio: IioConnection) -> None:
        """Raise ValueError unless the first chain's switches hold, and one other setting in turn.

        Each costs a round trip in every interval. Nothing is switched on meanwhile, so a setting
        whose turn comes a few intervals late still stays as it was put.
        """
        for attribute in (*self._always, next(self._in_turn)):
            radio.expect(attribute, self._allowed(attribute)[-1])

    def changes(self, radio: IioConnection, gains_only: bool = False) -> AttributeChanges:
        """Each setting that is not ours, and what it reads."""
        attributes = self.gains if gains_only else (*self.gains, *self._others)
        found = {attribute: radio.read_twice(attribute) for attribute in attributes}
        return {
            attribute: value
            for attribute, value in found.items()
            if not any(attribute.matches(value, ours) for ours in self._allowed(attribute))
        }

    def is_like_a_reboot(self, changes: AttributeChanges) -> bool:
        """Whether more than the gains was lost, and nothing was switched off."""
        switched_off = any(
            attribute.name in _SWITCHES or (attribute in self.gains and value == LOWEST_GAIN_DB)
            for attribute, value in changes.items()
        )
        return not switched_off and any(attribute in self._others for attribute in changes)

    def describe(self, changes: AttributeChanges) -> str:
        attribute, value = next(iter(changes.items()))
        return attribute.complaint(value, self._allowed(attribute)[-1])

    def _allowed(self, attribute: Attribute) -> tuple[Value, ...]:
        return self.gains_db if attribute in self.gains else (self._others[attribute],)
