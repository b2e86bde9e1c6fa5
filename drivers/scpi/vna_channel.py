"""Channel 1 of a network analyser, held at one frequency: its source, and its sweeps."""

from __future__ import annotations

import logging
import math
import re
import time

import numpy as np

from drivers.errors import DeviceError, DoubtfulInterval, InputError
from drivers.interfaces import ComplexArray
from drivers.notes import note
from drivers.scpi.link import ScpiSession, is_overload, number
from drivers.scpi.output import LEVEL_TOLERANCE_DB, Carrier, RfOutput
from drivers.scpi.visa import ExchangeError
from drivers.scpi.vna_models import Borrowed, VnaCommands, VnaModel, commands_for, model_of
from drivers.scpi.vna_setup import LabSetup, is_same

log = logging.getLogger(__name__)

_POINTS = (2, 401)
_LEVEL_STEP_DB = 0.05  # an ENA's; the others have finer ones
_RANGES_DB = (40, 30, 20, 10, 0)
_SWEEPS_A_MEASUREMENT = 4  # a calibration drives each of its ports in turn
_POLL_S = 0.002


class VnaChannel(RfOutput):
    def __init__(
        self,
        session: ScpiSession,
        *,
        model: VnaModel | None,
        parameter: str,
        frequency_hz: float,
        interval_s: float,
        power_w: float,
        recover_from_reset: bool,
    ) -> None:
        super().__init__(session, power_w, recover_from_reset)
        self._model = model
        self._parameter = parameter
        self._frequency_hz = frequency_hz
        self._interval_s = interval_s
        self._lab: LabSetup | None = None
        self._watched: dict[str, str] = {}
        self._sweeps_freely = True
        self._abort: list[str] = []
        self._overload: list[str] = []
        self._unlevelled: list[str] = []
        self._busy_s = 0.0
        self._points = _POINTS[0]
        self._was_just_read = False
        self.is_calibrated = False

    @property
    def longest_sweep_s(self) -> float:
        return self.session.timeout_s + self._busy_s

    def off(self) -> None:
        with self._turn:
            if self._model is None:
                self.session.retry(lambda: self.session.ask([]))
                self._model = model_of(self.session.identity)
            if self._model is None:
                raise InputError(
                    f"{self.session.device}: {self.session.identity[:80]!r} is not a VNA that "
                    "bitbeam knows; if it takes another's commands, name that one in `model`"
                )
            self._vna = self._commands_of(self._model)
            self._commands = self._vna.output
            super().off()

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._lab = None

    def received_w(self, patience_s: float) -> float:
        """The power at the receiving port, from a sweep that begins now."""
        is_retry, self._was_just_read = False, True

        def attempt() -> float:
            nonlocal is_retry
            if is_retry:  # a preset or a stop may be why the last try failed
                self._look()
            is_retry = True
            held = self._held
            if held is None:
                raise _ResetError
            # With no source, the ratio that a VNA measures is noise over noise.
            return held.power_w * power_ratio(self._sweep(held, patience_s)) if held.on else 0.0

        try:
            return self._retry(attempt)
        except _ResetError:
            self.held()
            raise DoubtfulInterval(self.session.device, "was preset or lost power") from None

    def switch_on(self, wanted: Carrier) -> None:
        self._sweeps_freely = True
        super().switch_on(wanted)

    def keep_radiating(self) -> None:
        """Sweep freely again, if no reading was taken since the last call.

        A setting is then being held, and Keysight says that in Hold a source may be on or off.
        """
        was_just_read, self._was_just_read = self._was_just_read, False
        if not was_just_read:
            self._retry(self._note_if_unlevelled)
        if not (was_just_read or self._sweeps_freely):
            self._sweeps_freely = True
            self._retry(lambda: self.session.ask(self._vna.give_trigger))

    def _note_if_unlevelled(self) -> None:
        if any(map(number, self.session.ask_twice([], self._unlevelled))):
            self._unlevelled = []  # once is enough
            note(
                f"{self.session.device}: its source is unlevelled, and sends less than `power`. "
                "Readings in watts are too high, and steps of attenuation too small; lower power "
                "to -10 dBm"
            )

    def _commands_of(self, model: VnaModel) -> VnaCommands:
        return commands_for(model, self._frequency_hz, self._parameter, self._points)

    def _sweep(self, held: Carrier, patience_s: float) -> ComplexArray:
        vna, session = self._vna, self.session
        if self._sweeps_freely and vna.take_trigger:
            session.ask([*vna.take_trigger, *self._abort], self._busy_s + patience_s)
            self._sweeps_freely = False
        if vna.trigger is None:
            self._look()  # or setting the level could undo a person's
            if self._held is None:
                raise _ResetError
        trigger = [vna.trigger] if vna.trigger else self._changes(None, held)
        commands = list(filter(None, [vna.select_trace, *trigger, vna.finished]))
        if any(map(number, session.ask(commands, self._busy_s + patience_s))):
            time.sleep(self._busy_s)  # it did not start afresh, so let the old sweep be replaced
        deadline = time.monotonic() + session.timeout_s + self._busy_s + patience_s
        while vna.finished and not all(map(number, self._fetch(vna.finished, vna.finished))):
            if time.monotonic() > deadline:
                raise ExchangeError("does not finish a sweep; raise `timeout`")
            time.sleep(_POLL_S)
        trace, copy, *flags = self._fetch(vna.fetch, vna.fetch, *self._overload, *self._unlevelled)
        overloaded, unlevelled = flags[: len(self._overload)], flags[len(self._overload) :]
        if trace != copy:
            raise ExchangeError("gave two different copies of one sweep")
        values = parse_sweep(trace)
        if any(map(number, overloaded)) or any(map(is_overload, np.abs(values))):
            raise ExchangeError("is overloaded; lower the power, or attenuate")
        if len(values) != self._points:
            raise ExchangeError(f"gave {len(values)} points of a sweep of {self._points}")
        if any(map(number, unlevelled)):
            self._note_if_unlevelled()
        return values

    def _fetch(self, *queries: str) -> list[str]:
        answers = self._look(queries)
        if self._held is None:
            raise _ResetError
        return answers

    def _set_up(self) -> Carrier:
        """No preset, and no change of IF bandwidth, so that the calibration stays good."""
        session, vna = self.session, self._vna
        lab = self._lab = self._lab or LabSetup(session, vna)
        lab.refuse_other_channels()
        for query, (pattern, fix) in vna.needs.items():
            if (answer := lab.read(query)) is not None and not re.fullmatch(pattern, answer):
                raise DeviceError(session.device, f"answers {answer[:40]!r}; {fix}", query)
        bandwidth_hz = number(lab.read(vna.bandwidth) or "1e3")
        self._points = min(max(round(self._interval_s * bandwidth_hz), _POINTS[0]), _POINTS[1])
        assert self._model is not None
        vna = self._vna = self._commands_of(self._model)
        lab.add_trace()
        lab.note(Borrowed(vna.level, ""))
        points = Borrowed(vna.points, str(self._points))
        settings = lab.borrow(*((*vna.borrowed, *tuning, points) for tuning in vna.tunings))
        vna = self._vna = lab.reaching_our_trace(vna)
        self._watched = {s.query: s.value for s in settings if s.is_watched}
        if not self._step_db:
            self._learn_levels()
        if lab.was_calibrated:
            if not lab.is_calibrated():
                raise DeviceError(
                    session.device,
                    f"has no calibration at {self._frequency_hz:.0f} Hz any more; "
                    "recall or make one that covers `frequency`",
                )
            self._watched[vna.calibration] = (lab.read(vna.calibration) or "").upper()
        self.is_calibrated = lab.corrects_our_trace(vna, self._frequency_hz)
        sweep_s = number((vna.sweep_time and lab.read(vna.sweep_time)) or "0")
        self._busy_s = _SWEEPS_A_MEASUREMENT * max(sweep_s, self._points / max(bandwidth_hz, 1))
        self._abort = list(filter(session.accepts, filter(None, [vna.abort])))
        self._overload = list(filter(session.accepts, filter(None, [vna.overload])))
        self._unlevelled = list(filter(session.accepts, filter(None, [vna.unlevelled])))
        return Carrier(False, self._rounded_down(self._limit_dbm))

    def _learn_levels(self) -> None:
        def takes(level_dbm: float) -> bool:
            (command,) = self._changes(None, Carrier(False, level_dbm))
            if not self.session.accepts(command):
                return False
            if not self._reads_back(f"{self._vna.level}?"):
                return True
            (answer,) = self.session.ask_twice([], [f"{self._vna.level}?"])
            return abs(number(answer) - level_dbm) <= LEVEL_TOLERANCE_DB  # some clip in silence

        top_dbm = round(math.floor((self._limit_dbm + 1e-9) / _LEVEL_STEP_DB) * _LEVEL_STEP_DB, 2)
        if not (takes(top_dbm) or takes(top_dbm)):  # a preset can spoil one try
            raise InputError(
                f"{self.session.device}: power = {self._limit_dbm:.2f} dBm is outside this "
                "VNA's levels; set power within them"
            )
        self._lowest_dbm = next(filter(takes, (round(top_dbm - d, 2) for d in _RANGES_DB)), top_dbm)
        self._step_db = _LEVEL_STEP_DB

    def _put_back(self) -> None:
        if self._lab is None:
            return
        refused = self.session.retry(self._lab.put_back)
        self.session.retry(self._switch_off)  # the last word, whatever those settings did
        if refused:
            log.warning("%s refused its earlier %s", self.session.device, ", ".join(refused))

    def _setting_queries(self) -> list[str]:
        return [*self._watched, *self._vna.needs, f"{self._vna.level}?"]

    def _matches(self, query: str, answer: str, carrier: Carrier) -> bool:
        if query in self._watched:
            return is_same(answer, self._watched[query])
        if query in self._vna.needs:
            return bool(re.fullmatch(self._vna.needs[query][0], answer))
        return abs(number(answer) - carrier.level_dbm) <= LEVEL_TOLERANCE_DB

    def _changes(self, held: Carrier | None, wanted: Carrier) -> list[str]:
        if held is not None and held.level_dbm == wanted.level_dbm:
            return []
        return [f"{self._vna.level} {wanted.level_dbm:.2f}"]

    def _shows_reset(self, changed: list[str], is_on: bool) -> bool:
        # A preset sweeps the whole band with RF on. If RF is off, someone has seen to that.
        expected = self._sent or self._held
        was_stopped = not is_on and expected is not None and expected.on
        retuned = any(":FREQ:" in query or ":SWE:TYPE" in query for query in changed)
        return retuned and f"{self._vna.points}?" in changed and not was_stopped


class _ResetError(Exception):
    """A preset came during the interval, and the bench file asks to recover from it."""


def parse_sweep(reply: str) -> ComplexArray:
    """From `re,im,re,im`, or LibreVNA's `[x,re,im],[x,re,im]`."""
    width = 3 if reply.startswith("[") else 2
    values = np.array([number(part.strip("[] ")) for part in reply.split(",")])
    if len(values) % width:
        raise ExchangeError(f"gave a sweep that is cut short: {reply[-40:]!r}")
    return np.ascontiguousarray(values.reshape(-1, width)[:, -2:]).view(np.complex128)[:, 0]


def power_ratio(points: ComplexArray) -> float:
    """|S|^2 of the points' mean, less what their noise adds to it.

    So noise alone reads about zero, of either sign, and cannot pass for a signal.
    """
    return float(abs(points.mean()) ** 2 - points.var(ddof=1) / len(points))
