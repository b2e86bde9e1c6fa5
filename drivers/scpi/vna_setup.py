"""The lab's own set-up of a VNA: noted before each change, and put back at the end."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from drivers.errors import InputError
from drivers.scpi.link import ScpiSession, number
from drivers.scpi.visa import ExchangeError
from drivers.scpi.vna_models import Borrowed, VnaCommands, by_number

# Only such answers are sent back to the instrument.
_PLAIN = re.compile(r"[\w .,+-]+", re.ASCII)
# A single sweep or a group that was under way is not started again.
_AT_REST = {"SING": "HOLD", "GRO": "HOLD"}
_UNCORRECTED = ("NONE", "INV")  # no error terms, or invalid ones


def is_same(answer: str, value: str) -> bool:
    try:
        return math.isclose(number(answer), number(value), rel_tol=1e-8)
    except ExchangeError:
        return answer.strip("\"'").upper().startswith(value)


class LabSetup:
    def __init__(self, session: ScpiSession, commands: VnaCommands) -> None:
        self._session = session
        self._commands = commands
        self._undoing: dict[str, str] = {}
        """By the query that each answers, in the order of noting."""
        self._unchanged: set[str] = set()
        self._reselect: str | None = None
        """What selects the lab's trace again, once we have added ours. Empty if nothing does."""
        self._is_selected = False
        """Whether ours could be selected by its name."""
        self.was_calibrated: bool | None = None
        self._band = [*map(self.read, commands.calibrated_band or ())] or [None, None]

    def read(self, query: str) -> str | None:
        """The answer without its quotes, or None if the instrument lacks the query."""
        if not self._session.accepts(query):
            return None
        return self._session.ask_twice([], [query])[0].strip("\"'")

    def is_calibrated(self) -> bool:
        answer = self.read(self._commands.calibration)
        return answer is not None and answer.upper() not in ("0", "+0", "OFF", "NONE")

    def corrects_our_trace(self, commands: VnaCommands, frequency_hz: float) -> bool:
        """The calibration may be one of another band, or of another path, such as S11 alone."""
        lowest, highest = self._band
        is_in_band = number(lowest or "-INF") <= round(frequency_hz) <= number(highest or "INF")
        query = commands.trace_calibration
        is_on = bool(self.was_calibrated) and not (query and self.read(query) in _UNCORRECTED)
        return is_on and is_in_band

    def refuse_other_channels(self) -> None:
        if self._commands.channels is not None:
            query, alone = self._commands.channels
            if (answer := self.read(query)) is not None and not re.fullmatch(alone, answer):
                raise InputError(
                    f"{self._session.device}: has other channels than 1 ({query} gives "
                    f"{answer[:40]}), which would radiate at their own frequencies and levels; "
                    "save its state, and delete them"
                )

    def note(self, setting: Borrowed) -> bool:
        """Remember the lab's value, once. False if the instrument does not tell it."""
        if setting.query not in self._undoing:
            found = self.read(setting.query)
            if found is None or not _PLAIN.fullmatch(found):
                return False
            self._undoing[setting.query] = setting.command(_AT_REST.get(found, found))
        return True

    def borrow(self, *choices: Sequence[Borrowed]) -> list[Borrowed]:
        """Make the settings of the first choice that it takes. Returns those that it reads back."""
        # All are noted before any changes, since one setting can move another.
        settings = dict.fromkeys(setting for choice in choices for setting in choice)
        self._unchanged |= {setting.query for setting in settings} - set(self._undoing)
        unread = {setting for setting in settings if not self.note(setting)}
        # One that can be read back is surest. Of the others, the last needs the fewest commands.
        sure = [choice for choice in choices if all(s.optional for s in unread & set(choice))]
        for choice in (*sure, *(choice for choice in reversed(choices) if choice not in sure)):
            self._unchanged -= {setting.query for setting in choice}
            if (refused := self._first_refused(choice, unread)) is None:
                return [setting for setting in choice if setting not in unread]
        raise InputError(
            f"{self._session.device}: refuses {refused}; check `model` and `frequency`, "
            f"for it says that it is {self._session.identity[:80]}"
        )

    def add_trace(self) -> None:
        """A trace of our own leaves the lab's as they are, with their formats and markers."""
        session, commands = self._session, self._commands
        if commands.define_trace and self._reselect is None:
            self._reselect = self._command_to_reselect()
        self._is_selected = False
        for define in commands.define_trace:
            session.accepts(define)  # a run that was killed has left the same one
            self._is_selected = session.accepts(str(commands.select_trace))
            if self._is_selected:
                break
        if not self._is_selected and commands.numbers_traces and (ours := self._number()):
            session.accepts(f"CALC1:PAR:MNUM {ours}")
        elif not self._is_selected and commands.select_trace is not None:
            session.ask([commands.select_trace])
        if self.was_calibrated is None:  # only now: a PNA tells it for a selected trace alone
            self.was_calibrated = self.is_calibrated()

    def reaching_our_trace(self, commands: VnaCommands) -> VnaCommands:
        """These commands, or those that go by its number if this model needs that."""
        if not commands.numbers_traces or (
            self._is_selected and self._session.accepts(commands.fetch)
        ):
            return commands
        return by_number(commands, ours) if (ours := self._number()) else commands

    def put_back(self) -> list[str]:
        """Returns the commands that it refused."""
        accepts, trace = self._session.accepts, self._commands.trace
        undoing = [undo for query, undo in self._undoing.items() if query not in self._unchanged]
        refused = [command for command in reversed(undoing) if not accepts(command)]
        switch_on = f"{self._commands.calibration.removesuffix('?')} 1"
        if self.was_calibrated and not self.is_calibrated() and not accepts(switch_on):
            refused.append(switch_on)
        if self._reselect is not None:  # after a preset, both traces may be gone
            accepts(f"CALC1:PAR:DEL '{trace}'")
            if self._reselect:
                accepts(self._reselect)
        return refused

    def _command_to_reselect(self) -> str:
        if (name := self.read("CALC1:PAR:SEL?")) is not None:
            is_the_labs = name != self._commands.trace and _PLAIN.fullmatch(name)
            return f"CALC1:PAR:SEL '{name}'" if is_the_labs else ""
        selected = self.read("CALC1:PAR:MNUM?") if self._commands.numbers_traces else None
        return f"CALC1:PAR:MNUM {round(number(selected))}" if selected else ""

    def _number(self) -> int | None:
        """Of our trace, or else of one that measures the same."""
        trace = self._commands.trace
        numbers = [int(n) for n in re.findall(r"\d{1,4}", self.read("SYST:MEAS:CAT? 1") or "")]
        for query, wanted in (("SYST:MEAS{}:NAME?", trace), ("CALC1:MEAS{}:PAR?", trace[-3:])):
            for candidate in reversed(numbers):
                if self.read(query.format(candidate)) == wanted:
                    return candidate
        selected = self.read("CALC1:PAR:MNUM?") if self._is_selected else None
        return round(number(selected)) if selected else None

    def _first_refused(self, settings: Sequence[Borrowed], unread: set[Borrowed]) -> str | None:
        for setting in settings:
            if not self._session.accepts(command := setting.command(setting.value)):
                if not setting.optional:
                    return command
            elif setting in unread:
                self._session.do_without(setting.query, "that is not watched, and not put back")
        return None
