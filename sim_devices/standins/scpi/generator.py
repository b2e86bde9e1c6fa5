"""Stands in for signal generators, one an antenna.

They are a Keysight (radians) and an R&S (degrees) in turn, so a driver must mind the angle unit.
From R&S's SMC100A and SMB100A manuals: a query that shares a message with its setting may give the
old value, the level unit outlasts a program, and the step attenuator can be held. The size of the
attenuator's steps, its phase and its held range are our own, plausible, numbers.
"""

from __future__ import annotations

import cmath
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from drivers.files.units import dbm
from sim_devices.standins.base import Standin
from sim_devices.standins.scpi.instrument import Instrument
from sim_devices.standins.scpi.parser import HERTZ, Mnemonic, Number, ScpiError, Switch
from sim_devices.world import World

# Further from the bench's frequency than this share, a carrier delivers nothing.
_BANDWIDTH = 1e-3
_ATTENUATOR_STEP_DB = 5
_PHASE_A_STEP_RAD = 0.3
_LOWEST_LEVELLED_DBM = -20
_DBUV_ABOVE_DBM = 106.99  # in 50 ohm


def _attenuation_db(level_dbm: float) -> int:
    return _ATTENUATOR_STEP_DB * max(0, math.floor((5 + 1e-6 - level_dbm) / _ATTENUATOR_STEP_DB))


class LevelParameter(Number):
    """Held in dBm. Bare numbers and answers are in the unit that was last chosen."""

    def __init__(self, value: float, lowest: float, highest: float, unit: Mnemonic) -> None:
        super().__init__(value, lowest, highest, {"": 1.0, "DBM": 1.0}, step=0.01)
        self._unit = unit

    def set(self, text: str) -> None:
        if self._unit.value != "DBM" and text[-1].isdigit():
            typed = Number(0, 1e-9, 200)
            typed.set(text)
            dbuv = 20 * math.log10(1e6 * typed.value) if self._unit.value == "V" else typed.value
            text = repr(dbuv - _DBUV_ABOVE_DBM)
        super().set(text)

    def get(self, text: str) -> str:
        if self._unit.value == "DBM":
            return super().get(text)
        dbuv = float(super().get(text)) + _DBUV_ABOVE_DBM
        return f"{10 ** (dbuv / 20 - 6) if self._unit.value == 'V' else dbuv:+.13E}"


class Generator(Instrument):
    def __init__(self, index: int, changed: Callable[[], None]) -> None:
        self._is_keysight = index % 2 == 0
        make = "Agilent Technologies, N5183B" if self._is_keysight else "Rohde&Schwarz,SGS100A"
        super().__init__(f"{make},stand-in {index + 1},1.0")
        self._changed = changed
        self.output = Switch(False)
        self.unit = Mnemonic("DBM", ("DBM", "DBUV", "V"))
        self.attenuation_db = 0
        self.attenuator_switchings = 0

    def reset(self) -> None:
        self.output = Switch(False)
        self.automatic, self.mode = Switch(True), Mnemonic("AUTO", ("AUTO", "FIXed"))
        add, action, changed = self.parser.setting, self.parser.action, self._changed
        if self._is_keysight:
            self.frequency = Number(40e9, 9e3, 40e9, HERTZ)
            self.level = LevelParameter(-130, -130, 30, self.unit)
            self.phase = Number(0, -math.pi, math.pi, {"": 1, "RAD": 1, "DEG": math.pi / 180})
            add("[:SOURce#]:POWer:ATTenuation:AUTO", self.automatic, self._follow_level)
            action("[:SOURce#]:POWer:ATTenuation?", lambda: str(self.attenuation_db))
        else:
            self.frequency = Number(1e9, 1e6, 12.75e9, HERTZ)
            self.level = LevelParameter(-30, -120, 25, self.unit)
            self.phase = Number(0, -360, 360, {"": 1, "DEG": 1, "RAD": 180 / math.pi}, step=0.1)
            add(":OUTPut#:AMODe", self.mode, self._follow_level)
            action(":OUTPut#:AFIXed:RANGe:LOWer?", lambda: str(self._held_range_dbm()[0]))
            action(":OUTPut#:AFIXed:RANGe:UPPer?", lambda: str(self._held_range_dbm()[1]))
        add("[:SOURce#]:FREQuency[:CW]", self.frequency, changed)
        add("[:SOURce#]:POWer[:LEVel][:IMMediate][:AMPLitude]", self.level, self._follow_level)
        add("[:SOURce#]:PHASe" + "[:ADJust]" * self._is_keysight, self.phase, changed)
        add(":OUTPut#[:STATe]", self.output, changed)
        add(":UNIT:POWer", self.unit)
        self._follow_level()

    @property
    def attenuator_is_held(self) -> bool:
        return not self.automatic.value or self.mode.value == "FIX"

    def weight(self, frequency_hz: float) -> complex:
        """What it radiates at this frequency, in sqrt(W)."""
        if not self.output.value or abs(self.frequency.value / frequency_hz - 1) > _BANDWIDTH:
            return 0j
        phase_rad = self.phase.value if self._is_keysight else math.radians(self.phase.value)
        return cmath.rect(math.sqrt(1e-3 * 10 ** (self.level.value / 10)), phase_rad)

    def attenuator_turn(self, limit_dbm: float) -> complex:
        """Its phase against that at the power limit, which is just part of the channel."""
        steps = (self.attenuation_db - _attenuation_db(limit_dbm)) / _ATTENUATOR_STEP_DB
        return cmath.rect(1, _PHASE_A_STEP_RAD * steps)

    def _held_range_dbm(self) -> tuple[float, float]:
        return _LOWEST_LEVELLED_DBM - self.attenuation_db, self.level.highest - self.attenuation_db

    def _follow_level(self) -> None:
        if not self.attenuator_is_held:
            before_db, self.attenuation_db = self.attenuation_db, _attenuation_db(self.level.value)
            self.attenuator_switchings += self.attenuation_db != before_db
        lowest_dbm, highest_dbm = self._held_range_dbm()
        asked_dbm = self.level.value
        self.level.value = min(max(asked_dbm, lowest_dbm), highest_dbm)
        self._changed()
        if self.level.value != asked_dbm:
            raise ScpiError(-221)


class GeneratorStandin(Standin):
    role = "transmitter"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._lock = threading.Lock()
        self.generators = [Generator(i, self._radiate) for i in range(world.config.antennas)]

    def start(self) -> dict[str, Any]:
        resources = [g.start(self.faults, self.arguments["timeout_s"]) for g in self.generators]
        return {"resource": resources if len(resources) > 1 else resources[0], "baud": None}

    def stop(self) -> None:
        for generator in self.generators:
            generator.stop()

    def _radiate(self) -> None:
        with self._lock:
            if not any(generator.output.value for generator in self.generators):
                self.world.off()
                return
            config = self.world.config
            weights = np.array([g.weight(config.frequency_hz) for g in self.generators])
            if len(weights) > 1:  # the phase of a lone generator changes nothing
                weights *= [g.attenuator_turn(dbm(config.power_w)) for g in self.generators]
            self.world.transmit(weights[:, None])
