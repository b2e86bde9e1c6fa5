"""One RF output, and the rule that a person's stop is final.

The instrument may be in only two states: `_held`, which was last read back, and `_sent`, which is
on its way. Any other is a person's doing, and sets `stop`, which only reopening clears. The command
that switches RF on goes out once for each time that we switched it off, and again only if the
instrument refused it. So no retry can undo RF OFF, whenever it is pressed.
"""

from __future__ import annotations

import logging
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from drivers.errors import DeviceError, OutputSwitchedOff
from drivers.files.units import dbm
from drivers.scpi.link import InstrumentError, ScpiSession, number
from drivers.scpi.visa import ExchangeError

T = TypeVar("T")
State = Mapping[str, str]
"""Answers by their queries."""
log = logging.getLogger(__name__)

LEVEL_TOLERANCE_DB = 1e-3
# An output that is asked for nothing stays on if it can go this far under the power limit,
# because RF OFF cannot be seen on an output that is off already.
_NEGLIGIBLE_DB = 70.0


@dataclass(frozen=True)
class Carrier:
    on: bool
    level_dbm: float
    phase_rad: float = 0.0

    @property
    def power_w(self) -> float:
        return 10 ** (self.level_dbm / 10 - 3) if self.on else 0.0


@dataclass(frozen=True)
class OutputCommands:
    off: str = "OUTP:STAT 0"
    on: tuple[str, ...] = ("OUTP:STAT 1",)
    query: str = "OUTP:STAT?"


class RfOutput(ABC):
    def __init__(self, session: ScpiSession, power_w: float, recover_from_reset: bool) -> None:
        self.session = session
        self.stop: OutputSwitchedOff | None = None
        self._commands = OutputCommands()
        self._limit_dbm = dbm(power_w)
        self._lowest_dbm = 0.0
        self._step_db = 0.0
        self._recovers = recover_from_reset
        self._held: Carrier | None = None
        """None: it must be configured before use."""
        self._sent: Carrier | None = None
        self._was_refused = False
        self._is_known_off = False
        self._answers: dict[str, bool] = {}
        """Whether it answers each state query that has been tried."""
        self._turn = threading.RLock()

    @abstractmethod
    def _set_up(self) -> Carrier:
        """With RF off, tune the instrument and learn its levels. Returns the carrier to idle at."""

    @abstractmethod
    def _put_back(self) -> None:
        """With RF off, undo what the lab would not expect to find changed."""

    @abstractmethod
    def _setting_queries(self) -> list[str]:
        """What is read back beside the output's state."""

    @abstractmethod
    def _matches(self, query: str, answer: str, carrier: Carrier) -> bool: ...

    @abstractmethod
    def _changes(self, held: Carrier | None, wanted: Carrier) -> list[str]:
        """The commands that lead from one carrier to another, or from any. None switches RF."""

    @abstractmethod
    def _shows_reset(self, changed: list[str], is_on: bool) -> bool:
        """Whether these settings were lost to a preset, and nobody has switched off since."""

    @property
    def level_range_db(self) -> float:
        return self._limit_dbm - self._lowest_dbm

    def close(self) -> None:
        try:
            if self._is_known_off:
                self._put_back()
        except DeviceError as error:
            log.warning("Its earlier settings could not be put back: %s", error)
        finally:
            self._held = self._sent = self.stop = None
            self._step_db, self._answers, self._is_known_off = 0.0, {}, False
            self.session.close()

    def held(self) -> Carrier:
        """What it is set to. If that is not known, it is configured with RF off."""
        return self._held or self._retry(self._configure)

    def carrier_for(self, weight: complex) -> Carrier:
        """The nearest setting that carries no more than `weight`, in sqrt(W)."""
        held, level_dbm = self.held(), dbm(abs(weight) ** 2)
        if level_dbm > -math.inf and self._rounded_down(level_dbm) >= self._lowest_dbm:
            return Carrier(True, self._rounded_down(level_dbm), self._phase_for(weight))
        if held.on and self.level_range_db >= _NEGLIGIBLE_DB:
            return replace(held, level_dbm=self._lowest_dbm)
        return replace(held, on=False)

    def adjust(self, wanted: Carrier) -> None:
        """Go as far towards `wanted` as is possible without switching RF on."""
        if self._sent or wanted != self._held:
            self._retry(lambda: self._adjust(wanted))

    def switch_on(self, wanted: Carrier) -> None:
        def attempt() -> None:
            if not self._adjust(wanted).on:
                self._send(list(self._commands.on), wanted)

        self._retry(attempt)

    def has_held(self) -> bool:
        """Whether it is as it was left, with no error since. After a reset it is now off."""
        complained = False

        def attempt() -> None:
            nonlocal complained
            try:
                self._look()
            except ExchangeError as error:
                # Without a full read-back, a lost link is the only sign of a restart.
                complained |= isinstance(error, InstrumentError) or not self._reads_all_back()
                raise

        self._retry(attempt)
        if self._held is None:
            self.held()
            return False
        return not complained

    def off(self) -> None:
        """Also sets `stop`, without raising it, if a person was there first."""

        def attempt() -> None:
            # Not for a pause within a run: this copy can land late, and would pass for a stop.
            self.session.send_first(self._commands.off)
            self._switch_off()

        with self._turn:
            self._note_state_and_switch_off()
            self._assume_off()
            self.session.retry(attempt)

    def _phase_for(self, weight: complex) -> float:
        return 0.0

    def _retry(self, attempt: Callable[[], T]) -> T:
        def in_turn() -> T:
            with self._turn:
                self._raise_if_stopped()
                return attempt()

        return self.session.retry(in_turn)

    def _raise_if_stopped(self) -> None:
        if self.stop is not None:
            raise self.stop

    def _configure(self) -> Carrier:
        self._switch_off()
        idle = self._set_up()
        self.session.ask(self._changes(None, idle))
        queries = self._queries()
        state = dict(zip(queries, self.session.ask_twice([], queries), strict=True))
        if not self._agrees(state, idle):
            self._step_db = 0.0  # a preset on the way would have spoilt what was learned
            wrong = self._mismatches(state, idle) or [self._commands.query]
            raise ExchangeError(f"does not take its settings: {_quoted(state, wrong)}")
        self._held = idle
        return idle

    def _adjust(self, wanted: Carrier) -> Carrier:
        # Where a command or a reset might have gone unseen, every setting is sent again.
        unsure = self._sent is not None or not self._reads_all_back()
        if self._sent is not None:
            self._look()
        if self._held is not None and self._held.on and not wanted.on:
            self._note_state_and_switch_off()
            self._switch_off()
            self._raise_if_stopped()
        held = self._held or self._configure()
        adjusted = replace(wanted, on=held.on)
        if commands := self._changes(None if unsure else held, adjusted):
            self._send(commands, adjusted)
        return adjusted

    def _send(self, commands: list[str], wanted: Carrier) -> None:
        self._sent, self._was_refused = wanted, False
        self._is_known_off &= not wanted.on
        try:
            self.session.ask(commands)
        except InstrumentError:
            self._was_refused = True
            raise
        self._look()
        if self._held is None:
            raise ExchangeError("was preset or lost power")
        if self._held != wanted:
            raise ExchangeError(f"ignores {';'.join(commands)}")

    def _look(self, fetches: tuple[str, ...] = ()) -> list[str]:
        """Read the state back and judge it. Returns the answers to `fetches`, asked before it."""
        if self._held is None:
            return []
        queries, expected = self._queries(), self._sent or self._held
        answers = self.session.ask([*fetches, *queries])
        state = dict(zip(queries, answers[len(fetches) :], strict=True))
        if not self._agrees(state, expected):
            state = dict(zip(queries, self.session.ask_twice([], queries), strict=True))
            if self._agrees(state, expected):
                self.session.report("gave a corrupted read-back")
        self._judge(state, self._held)
        self._raise_if_stopped()
        return answers[: len(fetches)]

    def _judge(self, state: State, held: Carrier) -> None:
        sent = self._sent or held
        may_be_on = {sent.on, held.on} if self._was_refused else {sent.on}
        is_on = bool(number(state.get(self._commands.query, str(int(min(may_be_on))))))
        not_as_sent = self._mismatches(state, sent)
        changed = [query for query in self._mismatches(state, held) if query in not_as_sent]
        if changed and self._shows_reset(changed, is_on):
            if self._recovers:
                self._held = self._sent = None
                self._is_known_off = False
            else:
                self._halt("was preset or lost power; to go on after that, set recover_from_reset")
        elif is_on not in may_be_on:
            self._halt(f"its output was switched {'on' if is_on else 'off'}, and not by this run")
        elif changed:
            self._halt(f"was changed by hand or by another program ({_quoted(state, changed)})")
        elif not not_as_sent:
            self._held, self._sent, self._was_refused = replace(sent, on=is_on), None, False
        else:
            self._held = replace(held, on=is_on)

    def _halt(self, problem: str) -> None:
        self.stop = self.stop or OutputSwitchedOff(self.session.device, problem)

    def _note_state_and_switch_off(self) -> None:
        """In one message, so that our switching off cannot hide a person's."""
        if self._held is None or self.stop is not None or not self.session.in_step:
            return
        queries = self._queries()
        held, sent = self._held, self._sent
        self._assume_off()
        try:
            answers = self.session.ask([*queries, *queries, self._commands.off])
            if answers[: len(queries)] == answers[len(queries) :]:
                self._held, self._sent = held, sent
                self._judge(dict(zip(queries, answers, strict=False)), held)
        except ExchangeError as error:
            self.session.report(error)
        finally:
            self._assume_off()

    def _assume_off(self) -> None:
        self._held = self._held and replace(self._held, on=False)
        self._sent = self._sent and replace(self._sent, on=False)

    def _switch_off(self) -> None:
        off, query = self._commands.off, self._commands.query
        self._assume_off()
        if any(map(number, self.session.ask_twice([off], [query] * self._reads_back(query)))):
            raise ExchangeError("still has RF on; switch it off by hand")
        self._is_known_off = True

    def _queries(self) -> list[str]:
        return list(filter(self._reads_back, [*self._setting_queries(), self._commands.query]))

    def _mismatches(self, state: State, carrier: Carrier) -> list[str]:
        settings = (query for query in state if query != self._commands.query)
        return [query for query in settings if not self._matches(query, state[query], carrier)]

    def _agrees(self, state: State, carrier: Carrier) -> bool:
        output = state.get(self._commands.query)
        switched = output is not None and number(output) != carrier.on
        return not switched and not self._mismatches(state, carrier)

    def _reads_back(self, query: str) -> bool:
        if query not in self._answers:
            self._answers[query] = self.session.accepts(query)
            if not self._answers[query]:
                self.session.do_without(query, "a change to that at the instrument goes unseen")
        return self._answers[query]

    def _reads_all_back(self) -> bool:
        return all(self._answers.values())

    def _rounded_down(self, level_dbm: float) -> float:
        # The small term keeps -10 dBm from becoming -10.01 through binary rounding.
        return round(math.floor((level_dbm + 1e-9) / self._step_db) * self._step_db, 2)


def _quoted(state: State, queries: list[str]) -> str:
    return ", ".join(f"{query} gives {state[query][:40]}" for query in queries)
