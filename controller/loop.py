"""The only place where a method meets devices: probe out, one bit back."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from controller.methods.base import Method, Probe, Setting
from drivers.bench.bench import Bench
from drivers.bench.signals import shield
from drivers.errors import DeviceError, DoubtfulInterval, InputError, blame
from drivers.interfaces import checked_beams, checked_reflection


class Loop:
    """Runs intervals on an open bench, and redoes those that a device casts doubt on."""

    def __init__(self, bench: Bench, on_fault: Callable[[str, str], None] | None = None) -> None:
        """`on_fault` is told the device and the fault, each time that something is retried."""
        self.spent_s: defaultdict[str, float] = defaultdict(float)
        self.faults = 0
        self._bench = bench
        self._capabilities = bench.capabilities
        self._on_fault = on_fault
        self._sent: dict[str, bytes] = {}
        self._reference: Setting | None = None
        self._reference_is_stored = True
        for role, device in bench.devices.items():
            device.on_fault = partial(self._fault, role)

    def drive(self, method: Method, on_bit: Callable[[Probe, bool], None] | None = None) -> None:
        """Run a method to its end. `on_bit` sees each bit before the method does."""
        started = time.perf_counter()
        while (probe := method.ask()) is not None:
            self.spent_s["method"] += time.perf_counter() - started
            rose = self.interval(probe)
            if on_bit is not None:
                on_bit(probe, rose)
            started = time.perf_counter()
            method.tell(rose)

    def interval(self, probe: Probe) -> bool:
        """Put a probe on air, and return a bit that compares it with the right reference."""
        if probe.hold_peak and not self._capabilities.peak_hold:
            raise InputError("the method asks for hold_peak, which this receiver does not have")
        rose: bool = self._persevere(self._compare_with_reference, probe)
        if rose or not probe.hold_peak:
            self._reference = Setting(np.array(probe.beams), np.array(probe.reflection))
        return rose

    def start_from(self, reference: Setting | None) -> None:
        """Say what the receiver should hold before the next interval. None: nothing, so 0."""
        self._reference = reference
        self._reference_is_stored = reference is None
        if reference is None:
            self._persevere(self._call, "receiver", "reset")

    def deliver(self, setting: Setting) -> None:
        """Put or keep a setting on air, with no comparison."""
        self._persevere(self._put_and_verify, setting)

    def write_surface(self, setting: Setting) -> None:
        self._persevere(self._write, setting)

    def off(self) -> None:
        self._sent.pop("transmitter", None)
        self._call("transmitter", "off")

    def _persevere(self, step: Callable[..., Any], *arguments: Any) -> Any:
        retries = 0
        while True:
            try:
                return step(*arguments)
            except DoubtfulInterval as doubt:
                self._sent.clear()
                self._reference_is_stored = False
                if retries == self._bench.config.retries:
                    problem = f"{doubt.problem}; gave up after {retries} retries"
                    raise DeviceError(doubt.device, problem, doubt.command) from doubt
                retries += 1
                self._fault(doubt.device.partition(" ")[0], f"{doubt.problem}; interval redone")

    def _compare_with_reference(self, probe: Probe) -> bool:
        if not self._reference_is_stored:
            silence = Setting(np.zeros_like(probe.beams), probe.reflection)
            self._compare(self._reference or silence, hold_peak=False)
            self._reference_is_stored = True
        return self._compare(probe, probe.hold_peak)

    def _compare(self, setting: Setting, hold_peak: bool) -> bool:
        self._put(setting)
        rose = bool(self._call("receiver", "compare", hold_peak))
        self._verify()
        return rose

    def _put_and_verify(self, setting: Setting) -> None:
        self._put(setting)
        self._verify()

    def _put(self, setting: Setting) -> None:
        changed = self._write(setting) | self._transmit(setting)
        if changed and self._bench.settle_s:
            started = time.perf_counter()
            time.sleep(self._bench.settle_s)
            self.spent_s["settle"] += time.perf_counter() - started

    def _verify(self) -> None:
        self._call("transmitter", "verify")
        self._call("surface", "verify")

    def _write(self, setting: Setting) -> bool:
        if self._is_sent("surface", setting.reflection):
            return False
        fits = self._capabilities
        reflection = checked_reflection(
            setting.reflection, fits.groups, fits.states, fits.off_state
        )
        self._call("surface", "write", reflection)
        self._sent["surface"] = reflection.tobytes()
        return True

    def _transmit(self, setting: Setting) -> bool:
        if self._is_sent("transmitter", setting.beams):
            return False
        # Checked here too, so that the budget holds with a lab's own method and driver.
        fits = self._capabilities
        beams = checked_beams(setting.beams, fits.antennas, fits.power_w, fits.beam_limit)
        with shield:  # a signal waits, so that `off` never meets half a command
            self._call("transmitter", "transmit", beams)
        self._sent["transmitter"] = beams.tobytes()
        return True

    def _is_sent(self, role: str, values: Any) -> bool:
        """Whether the device holds these values. If not, what it holds is unknown until sent."""
        if self._sent.get(role) == np.asarray(values, dtype=np.complex128).tobytes():
            return True
        self._sent.pop(role, None)
        return False

    def _call(self, role: str, command: str, *arguments: Any) -> Any:
        started = time.perf_counter()
        try:
            return getattr(getattr(self._bench, role), command)(*arguments)
        except Exception as error:
            blame(error, role, command)
            raise
        finally:
            self.spent_s[role] += time.perf_counter() - started

    def _fault(self, device: str, what: str) -> None:
        self.faults += 1
        if self._on_fault is not None:
            self._on_fault(device, what)
