"""What the software radios share as receivers: from an interval's samples to a bit."""

from __future__ import annotations

import math
import time
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from drivers.errors import DeviceError, InputError
from drivers.files.units import format_quantity
from drivers.interfaces import FloatArray, Transmitter
from drivers.notes import note
from drivers.reading_receiver import ReadingReceiver
from drivers.sdr.tone_finder import (
    Block,
    Spectrum,
    ToneFinder,
    averaged_spectrum,
    block_length,
    power_in_band,
)
from drivers.sdr.tones import USABLE_BAND, ToneTransmitter, note_other_rate

_USUAL_TOLERANCE = 50e-6  # two crystals of 25 ppm
_LEAST_TOLERANCE_HZ = 25e3  # enough bins to tell the noise from a tone
_CLEAR_OF_DC_HZ = 50e3
_SHORTEST_CAPTURE_S = 1e-3  # which puts neighbouring tones some 25 bins apart
_LONGEST_BLOCK_S = 8e-3  # in narrower bins, an oscillator's wander would smear a tone
_CLIPPING = 0.95  # of full scale; the filters after the converter round a clipped peak off
_ATTEMPTS = 8
_FIRST_PAUSE_S = 0.02  # then doubled: a radio stays busy until it notices that we have gone
_PLAIN_CARRIER = np.zeros(1)


class CaptureError(Exception):
    """These samples will not do, but the next may."""


class ToneReceiver(ReadingReceiver):
    """Reads the power in the transmitter's tones, or in a whole band."""

    feedback = "power"

    def __init__(
        self,
        name: str,
        *,
        frequency_hz: float,
        interval_s: float,
        sample_rate_hz: float,
        bandwidth_hz: float | None,
        frequency_tolerance_hz: float | None,
        full_scale_power_w: float | None,
        timeout_s: float,
    ) -> None:
        self.reading_unit = "FS" if full_scale_power_w is None else "W"
        self._name = name
        self._full_scale = full_scale_power_w or 1.0
        self._capture_s = max(interval_s, _SHORTEST_CAPTURE_S)
        self._wanted_rate_hz = sample_rate_hz
        self._bandwidth_hz = bandwidth_hz
        self.max_beams = None if bandwidth_hz else 1
        self._timeout_s = timeout_s
        self.longest_wait_s = timeout_s + self._capture_s
        tolerance_hz = frequency_tolerance_hz or _USUAL_TOLERANCE * frequency_hz
        self._tolerance_hz = max(tolerance_hz, _LEAST_TOLERANCE_HZ)
        # The radio tunes below all that it looks for, which keeps its own DC offset out of it.
        self._tuned_hz = round(frequency_hz - self._tolerance_hz - _CLEAR_OF_DC_HZ)
        self._carrier_hz = frequency_hz - self._tuned_hz
        self._source: ToneTransmitter | None = None
        self._finder: ToneFinder | None = None
        self._rate_hz = 0.0
        self._is_open = False
        self._clipped = 0

    def listen_to(self, transmitter: Transmitter) -> None:
        if isinstance(transmitter, ToneTransmitter):
            self._source, self.max_beams = transmitter, None

    def open(self) -> None:
        self.close()
        self._rate_hz = 0.0
        try:
            self._connect()
        except BaseException:
            self.close()
            raise
        self._is_open, self._finder, self._clipped = True, None, 0
        if self.shares_radio:
            note(
                f"{self._name}: one radio is both ends, and what leaks inside it cannot be told "
                "from what comes over the air. A strong leak spoils the setting and the gain; "
                "`bitbeam check --leak` can measure it"
            )
        self.reset()

    def close(self) -> None:
        self._is_open = False
        self._disconnect()

    def read(self) -> float:
        if not self._is_open:
            raise DeviceError(self._name, "it is not open; use it in a `with` block")
        spectrum = self._listen()
        if spectrum.peak >= _CLIPPING:
            self.clipped = True
            self._warn_of_clipping()
        return self._full_scale * self._power_in(spectrum.power)

    @abstractmethod
    def _connect(self) -> None:
        """Tune to `_tuned_hz`, fix the gain, and call `_adopt_rate`."""

    @abstractmethod
    def _disconnect(self) -> None: ...

    @abstractmethod
    def _capture(self) -> Iterator[Block]:
        """`_blocks` blocks of `_block_length` samples, all taken after this call."""

    def _adopt_rate(self, rate_hz: float) -> None:
        if self._highest_hz() > USABLE_BAND * rate_hz:
            needed_hz = math.ceil(self._highest_hz() / USABLE_BAND / 1e5) * 1e5
            what, key = "the tones and their tolerance", "frequency_tolerance"
            if self._bandwidth_hz:
                what, key = "the band", "bandwidth"
            raise InputError(
                f"{self._name}: it samples at {format_quantity(rate_hz, 'Hz')}, too slowly to "
                f"hold {what}; raise sample_rate to "
                f"{format_quantity(needed_hz, 'Hz')}, or lower {key}"
            )
        if rate_hz != self._rate_hz:
            note_other_rate(self._name, self._wanted_rate_hz, rate_hz)
            self._rate_hz, self._finder = rate_hz, None
        self._blocks = math.ceil(self._capture_s / _LONGEST_BLOCK_S)
        self._block_length = block_length(round(self._capture_s / self._blocks * rate_hz))

    def _highest_hz(self) -> float:
        """Of all that it reads, counted from where it is tuned."""
        if self._bandwidth_hz:
            return self._carrier_hz + self._bandwidth_hz / 2
        return float(self._carrier_hz + self._tolerance_hz + self._plan_hz()[-1])

    def _plan_hz(self) -> FloatArray:
        plan = self._source and self._source.tone_plan
        return plan.offsets_hz if plan else _PLAIN_CARRIER

    def _listen(self) -> Spectrum:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                return averaged_spectrum(self._capture())
            except CaptureError as error:
                problem = str(error)
            if attempt < _ATTEMPTS:
                self.report_fault(f"capture: {problem}; capturing again")
                time.sleep(_FIRST_PAUSE_S * (2 ** (attempt - 1) - 1))
        raise DeviceError(self._name, f"{problem}, after {_ATTEMPTS} tries", "capture")

    def _power_in(self, spectrum: FloatArray) -> float:
        if self._bandwidth_hz:
            return power_in_band(spectrum, self._rate_hz, self._carrier_hz, self._bandwidth_hz)
        if self._finder is None:
            self._finder = ToneFinder(self._rate_hz, self._carrier_hz, self._tolerance_hz)
        on_air_hz = self._source.tones_on_air_hz if self._source else _PLAIN_CARRIER
        return self._finder.power(spectrum, self._plan_hz(), on_air_hz)

    def _warn_of_clipping(self) -> None:
        self._clipped += 1
        advice = "such readings are too low; lower the receiver's gain, or add an attenuator"
        if self._clipped == 1:
            note(f"{self._name}: its samples are clipping, and {advice}")
        if math.log10(self._clipped).is_integer():
            self.report_fault(f"clipping in {self._clipped} interval(s) so far: {advice}")
