"""A power sensor, multimeter or spectrum analyser as a one-bit receiver.

After a fault the meter is simply triggered again. meter_models.py and analyser.py have each
model's commands and their sources.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from drivers.bench.schema import Timeout
from drivers.errors import DeviceError, InputError
from drivers.reading_receiver import ReadingReceiver
from drivers.scpi import meter_models
from drivers.scpi.analyser import TRACE, AnalyserKeys, TraceDetector, trace_points
from drivers.scpi.link import InstrumentError, ScpiSession, is_overload, number
from drivers.scpi.visa import ExchangeError, VisaBaud, check_baud, lock_name

_NO_PEAK_FOUND = -200
_HIGHEST_DBM = 200.0
_USUAL_SPAN_HZ = 5e6
_TIMEOUTS_FOR_RESET = 4
_REFETCH_TRIALS = 3


class ScpiMeter(ReadingReceiver):
    def __init__(
        self,
        *,
        model: Literal["keysight-u2000", "rs-nrp", "keysight-3446x", "spectrum-analyser"],
        resource: str,
        frequency_hz: float,
        interval_s: float,
        invert: bool = False,
        range_v: Annotated[float, Field(gt=0, le=1000)] | None = None,
        span_hz: Annotated[float, Field(ge=0)] | None = None,
        bandwidth_hz: Annotated[float, Field(ge=1)] | None = None,
        detector: TraceDetector | None = None,
        reference_level_w: Annotated[float, Field(ge=1e-20, le=1e4)] | None = None,
        timeout_s: Timeout = 1.0,
        baud: VisaBaud | None = None,
    ) -> None:
        for key, value, owner in (
            ("invert", invert, "keysight-3446x"),
            ("range", range_v, "keysight-3446x"),
            ("span", span_hz is not None, "spectrum-analyser"),
            ("bandwidth", bandwidth_hz, "spectrum-analyser"),
            ("detector", detector, "spectrum-analyser"),
            ("reference_level", reference_level_w, "spectrum-analyser"),
        ):
            if value and model != owner:
                raise InputError(f'{key} is for model = "{owner}" only; remove it')
        if span_hz and span_hz < 10:
            raise InputError('span must be 10 Hz or more, or "0 Hz" for zero span')
        self._analyser_recipe: Callable[[str], meter_models.MeterCommands] | None = None
        match model:
            case "keysight-u2000":
                self._recipe = meter_models.keysight_u2000(frequency_hz, interval_s)
            case "rs-nrp":
                self._recipe = meter_models.rs_nrp(frequency_hz, interval_s)
            case "keysight-3446x":
                self._recipe = meter_models.keysight_3446x(interval_s, range_v)
                self.reading_unit = "V"
            case "spectrum-analyser":
                span_hz = min(_USUAL_SPAN_HZ, frequency_hz) if span_hz is None else span_hz
                keys = AnalyserKeys(span_hz, bandwidth_hz, detector, reference_level_w)
                self._analyser_recipe = partial(keys.recipe, frequency_hz, interval_s)
                self.max_beams = 1
            case _:
                raise InputError(f"unknown model {model!r}")
        self._address = lock_name(resource)
        check_baud(baud, [resource])
        self._session = ScpiSession(
            "receiver scpi-meter", resource, timeout_s, self.report_fault, baud
        )
        self.feedback = "level" if self.reading_unit == "V" else "power"
        self.reading_falls = invert
        self._is_open = self._is_configured = False

    @property
    def addresses(self) -> tuple[str, ...]:
        return (self._address,)

    def open(self) -> None:
        self.close()
        try:
            self._learn_commands()
            self._session.retry(self._configure)
        except BaseException:
            self.close()
            raise
        self._is_open = True
        self.identity = self._session.description
        self.longest_wait_s = self._session.timeout_s + self._recipe.busy_s
        self.reset()

    def close(self) -> None:
        self._is_open = self._is_configured = False
        self._session.close()

    def read(self) -> float:
        if not self._is_open:
            raise DeviceError(self._session.device, "is not open; use it in a `with` block")
        return self._session.retry(self._measure)

    def _learn_commands(self) -> None:
        session = self._session
        if self._analyser_recipe is not None:  # its commands depend on its make
            session.retry(lambda: session.ask([]))
            self._recipe = self._analyser_recipe(session.identity)
        recipe = self._recipe
        self._settings = list(recipe.settings)
        session.retry(self._apply_settings)
        for command in recipe.refinements:
            if session.accepts(command):
                self._settings.append(command)
            else:
                session.do_without(command, "it keeps its own setting")
        self._readbacks = []
        for query in recipe.readbacks:
            if session.accepts(query):
                self._readbacks.append(query)
            else:
                session.do_without(query, "its settings are sent with every reading")
        self._refetches: bool | None = None  # only a reading can show
        self._refetch_trials = 0

    def _apply_settings(self) -> None:
        self._session.ask(["*RST"], busy_s=_TIMEOUTS_FOR_RESET * self._session.timeout_s)
        self._session.ask(self._settings)
        self._is_configured = True

    def _configure(self) -> None:
        if not self._is_configured:
            self._apply_settings()
        self._query_with_readback([])

    def _measure(self) -> float:
        if not self._is_configured:
            self._configure()
        recipe = self._recipe
        # Where a reset might go unseen, it is undone before it can matter.
        if len(self._readbacks) < len(recipe.readbacks):
            self._session.ask(self._settings)
        refetch = [recipe.refetch] if self._refetches else []
        try:
            first, *copy = self._query_with_readback([*recipe.measure, *refetch], recipe.busy_s)
        except InstrumentError as error:
            if not (recipe.searches_for_peak and error.code == _NO_PEAK_FOUND):
                raise
            return self._read_flat_trace()
        if self._refetches is None:
            copy = self._try_refetch(first)
        values = self._values(first, copy)
        return math.fsum(values) / len(values)

    def _read_flat_trace(self) -> float:
        """R&S finds no peak where there is only noise, but the sweep is valid."""
        self._is_configured = True
        query = TRACE if self._session.accepts(TRACE) else self._recipe.refetch
        first, *copy = self._query_with_readback([query, query])
        return max(self._values(first, copy))

    def _values(self, reply: str, copies: list[str]) -> list[float]:
        """In watts or volts: one for a sensor or a marker, and many for a trace."""
        if copies and copies != [reply]:
            raise ExchangeError(f"gave one reading as both {reply[:40]!r} and {copies[0][:40]!r}")
        in_dbm = self._recipe.unit == "dBm"
        # An NRP can add auxiliary values.
        values = trace_points(reply) if in_dbm else [number(reply.split(",")[0].strip())]
        if any(is_overload(value) or (in_dbm and value > _HIGHEST_DBM) for value in values):
            wider = "raise reference_level" if in_dbm else "widen its range"
            raise ExchangeError(
                f"is overloaded (it reads {reply[:40]}); lower the power, attenuate, or {wider}"
            )
        return [10 ** (value / 10 - 3) for value in values] if in_dbm else values

    def _try_refetch(self, first: str) -> list[str]:
        """The second copy of a reading, unless the meter turns out not to keep one."""
        query = self._recipe.refetch
        copy = self._query_with_readback([query] if self._session.accepts(query) else [])
        self._refetch_trials += 1
        if copy == [first]:
            self._refetches = True
        elif not copy or self._refetch_trials == _REFETCH_TRIALS:
            self._refetches = False
            self._session.do_without(f"a second {query}", "a corrupted digit would go unseen")
            return []
        return copy

    def _query_with_readback(self, commands: list[str], busy_s: float = 0.0) -> list[str]:
        """The answers to `commands`, if the settings still hold after them."""
        try:
            answers = self._session.ask([*commands, *self._readbacks], busy_s)
        except InstrumentError:
            self._is_configured = False  # a meter that restarts free-running ignores the trigger
            raise
        for query in reversed(self._readbacks):
            wanted, answer = self._recipe.readbacks[query], answers.pop()
            if isinstance(wanted, tuple):
                holds = answer.strip("\"'").upper() in wanted
            else:
                holds = math.isclose(number(answer), wanted, rel_tol=1e-3)
            if not holds:
                self._is_configured = False
                raise ExchangeError(
                    f"answers {answer[:40]!r} to {query}; it was reset, or cannot take the setting"
                )
        return answers
