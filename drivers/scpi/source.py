"""One signal generator: what it can do, and the commands that set it."""

from __future__ import annotations

import cmath
import math
import re

from drivers.errors import InputError
from drivers.scpi.attenuator import Attenuator
from drivers.scpi.link import ScpiSession, number
from drivers.scpi.output import LEVEL_TOLERANCE_DB, Carrier, RfOutput
from drivers.scpi.visa import ExchangeError

_FREQUENCY, _LEVEL, _PHASE, _UNIT = "SOUR:FREQ?", "SOUR:POW?", "SOUR:PHAS?", "UNIT:POW?"
_MAKERS_IN_RADIANS = re.compile("Keysight|Agilent|Hewlett", re.IGNORECASE)
_LEVEL_STEPS_DB = (0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0)
_USUAL_LOWEST_DBM = (-110.0, -90.0, -60.0, -20.0)
_USUAL_HELD_RANGE_DB = 15.0
_PHASE_TOLERANCE_RAD = math.radians(0.6)


class GeneratorSource(RfOutput):
    def __init__(
        self,
        session: ScpiSession,
        frequency_hz: float,
        power_w: float,
        *,
        recover_from_reset: bool,
        hold_attenuator: bool,
    ) -> None:
        super().__init__(session, power_w, recover_from_reset)
        self._frequency_hz = frequency_hz
        self._holds_attenuator = hold_attenuator
        self._attenuator: Attenuator | None = None
        self._in_degrees = False

    def _set_up(self) -> Carrier:
        """No *RST: it would undo the shared reference that keeps generators in phase."""
        self.session.ask([self._frequency_command()])
        self._in_degrees = self._takes_degrees()
        self._use_dbm()
        attenuator = self._attenuator = self._attenuator or Attenuator(self.session)
        holding = self._holds_attenuator and attenuator.can_be_held
        if holding:
            attenuator.release()
        if not self._step_db:
            self._learn_levels(attenuator)
        if holding:
            attenuator.hold_at(self._rounded_down(self._limit_dbm))
        if attenuator.is_held():
            self._raise_lowest(
                min(self._lowest_held(attenuator), self._rounded_down(self._limit_dbm))
            )
        elif self._holds_attenuator:
            self.session.do_without(attenuator.query, "a change of level may turn its phase")
        return Carrier(False, self._lowest_dbm)

    def _put_back(self) -> None:
        attenuator, self._attenuator = self._attenuator, None
        if attenuator is not None and self._holds_attenuator:
            attenuator.put_back()

    def _setting_queries(self) -> list[str]:
        return [_FREQUENCY, _LEVEL, _PHASE]

    def _matches(self, query: str, answer: str, carrier: Carrier) -> bool:
        value = number(answer)
        if query == _FREQUENCY:
            return math.isclose(value, self._frequency_hz, rel_tol=1e-8, abs_tol=1.0)
        if query == _LEVEL:
            return abs(value - carrier.level_dbm) <= LEVEL_TOLERANCE_DB
        turned_rad = (math.radians(value) if self._in_degrees else value) - carrier.phase_rad
        return abs((turned_rad + math.pi) % math.tau - math.pi) <= _PHASE_TOLERANCE_RAD

    def _changes(self, held: Carrier | None, wanted: Carrier) -> list[str]:
        # A frequency that can be read back is left alone, since its loss shows a preset.
        commands = [] if held or self._reads_back(_FREQUENCY) else [self._frequency_command()]
        if held is None or wanted.level_dbm != held.level_dbm:
            commands.append(f"SOUR:POW {wanted.level_dbm:.2f}")
        if held is None or wanted.phase_rad != held.phase_rad:
            commands.append(self._phase_command(wanted.phase_rad))
        return commands

    def _shows_reset(self, changed: list[str], is_on: bool) -> bool:
        # A preset leaves RF off, unless our own command to switch on came just after it.
        switching_on = bool(self._held and self._sent and self._sent.on > self._held.on)
        return _FREQUENCY in changed and (switching_on or not is_on)

    def _phase_for(self, weight: complex) -> float:
        # Keysight's range can end just short of pi.
        return min(max(round(cmath.phase(weight), 4), -3.14), 3.14)

    def _frequency_command(self) -> str:
        return f"SOUR:FREQ {self._frequency_hz:.2f}"

    def _phase_command(self, phase_rad: float) -> str:
        if self._in_degrees:
            return f"SOUR:PHAS {math.degrees(phase_rad) % 360:.2f}"
        return f"SOUR:PHAS {phase_rad:.4f}"

    def _use_dbm(self) -> None:
        """Bare levels, and the limits, are in whichever unit was last used."""
        if not self.session.accepts(_UNIT):
            return
        for commands in ([], ["UNIT:POW DBM"]):
            (unit,) = self.session.ask_twice(commands, [_UNIT])
            if unit.strip("\"'").upper() == "DBM":
                return
        raise ExchangeError(f"keeps its levels in {unit[:20]}; set its power unit to dBm")

    def _lowest_held(self, attenuator: Attenuator) -> float:
        if (lowest_dbm := attenuator.lowest_dbm()) > -math.inf:
            return lowest_dbm
        return self._limit_dbm - _USUAL_HELD_RANGE_DB

    def _raise_lowest(self, level_dbm: float) -> None:
        if level_dbm > self._lowest_dbm:
            self._lowest_dbm = round(math.ceil(level_dbm / self._step_db - 1e-6) * self._step_db, 2)

    def _takes_degrees(self) -> bool:
        """Keysight takes radians; R&S degrees, unless someone has changed that."""
        if _MAKERS_IN_RADIANS.search(self.session.identity):
            return False
        if not self._reads_back(_PHASE):
            return self.session.accepts("SOUR:PHAS 90")  # out of range in radians
        command = next(filter(self.session.accepts, ("SOUR:PHAS 90 DEG", "SOUR:PHAS 90")), None)
        return command is not None and self._read([command], _PHASE) > math.tau

    def _read(self, commands: list[str], query: str) -> float:
        return number(self.session.ask_twice(commands, [query])[0])

    def _learn_levels(self, attenuator: Attenuator) -> None:
        lowest_dbm, highest_dbm = self._level_range()
        if attenuator.is_held():
            lowest_dbm = max(lowest_dbm, attenuator.lowest_dbm())
        if not lowest_dbm - 1e-9 <= self._limit_dbm <= highest_dbm + 1e-9:
            raise InputError(
                f"{self.session.device}: power = {self._limit_dbm:.2f} dBm is outside this "
                f"generator's levels, {lowest_dbm:g} to {highest_dbm:g} dBm; set power within them"
            )
        # A generator rounds to its own step, upwards too, so use only levels that it has.
        for step_db in _LEVEL_STEPS_DB:
            if self._takes(math.ceil(lowest_dbm) + step_db):
                self._step_db, self._lowest_dbm = step_db, -math.inf
                self._raise_lowest(lowest_dbm)
                return
        raise ExchangeError("does not read a level back as it was set; set its power unit to dBm")

    def _level_range(self) -> tuple[float, float]:
        limits = ("SOUR:POW? MIN", "SOUR:POW? MAX")
        if self.session.accepts(limits[0]):
            lowest_dbm, highest_dbm = map(number, self.session.ask_twice([], limits))
            if lowest_dbm < highest_dbm:  # or else it ignored MIN and MAX
                return lowest_dbm, highest_dbm
        # It does not tell, so try levels while RF is off.
        top_dbm = math.floor(self._limit_dbm + 1e-9)
        if not self._takes(top_dbm):
            raise InputError(
                f"{self.session.device}: power = {self._limit_dbm:.2f} dBm is outside this "
                "generator's levels; set power within them"
            )
        lower = (level_dbm for level_dbm in _USUAL_LOWEST_DBM if level_dbm < top_dbm)
        return next(filter(self._takes, lower), top_dbm), self._limit_dbm

    def _takes(self, level_dbm: float) -> bool:
        # With the suffix, a generator that is set to another power unit gives itself away.
        spellings = (f"SOUR:POW {level_dbm:.2f}{suffix}" for suffix in (" DBM", ""))
        if (command := next(filter(self.session.accepts, spellings), None)) is None:
            return False
        if not self._reads_back(_LEVEL):
            return True
        return abs(self._read([command], _LEVEL) - level_dbm) <= LEVEL_TOLERANCE_DB
