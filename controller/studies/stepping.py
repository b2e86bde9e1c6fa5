"""The one way to take a bench through conditions, for `measure --over` and `sweep --equipment`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from drivers.bench.asking import Ask, ask_person
from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig
from drivers.capabilities import POWER_TOLERANCE
from drivers.files.units import dbm
from drivers.notes import note
from drivers.safety.job import one_job
from sim_devices.bench import prepared_bench


class Stepper:
    """A condition is a bench's keys, an angle, or something that a person does.

    The bench stays open while its keys stay the same, so that its transmitter is not retuned.
    """

    def __init__(self, twin: bool, ask: Ask | None, bench: Bench | None) -> None:
        self._twin, self._ask, self._bench = twin, ask, bench
        self._held = ExitStack()
        self._angle_deg: float | None = None
        self._is_reopened = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *ending: Any) -> None:
        """Closes as `close` does. The bench is shown the error, to add how RF stands."""
        self._bench = None
        self._held.__exit__(*ending)

    def prepare(self, config: BenchConfig) -> Bench:
        """The bench with these keys, to check things against. It may not be open yet."""
        if self._bench is None or self._bench.config.tables != config.tables:
            self.close()
            self._bench = self._held.enter_context(prepared_bench(config, self._twin))
        return self._bench

    def open(self, config: BenchConfig) -> Bench:
        if not (bench := self.prepare(config)).is_open:
            self._held.enter_context(bench)
            self._is_reopened = True
        return bench

    def turn_to(self, angle_deg: float | None) -> None:
        """Turn the open bench's positioner, unless it is there already."""
        assert self._bench is not None
        is_new = angle_deg != self._angle_deg
        if angle_deg is None or not (is_new or self._is_reopened):
            return
        # A simulator starts afresh and a motor is made sure of, but a person is asked only once.
        must_ask = is_new or self._bench.positioner.motorised  # a motor may need its zero set
        self._bench.turn_to(angle_deg, self._ask if must_ask else lambda _: None)
        self._angle_deg, self._is_reopened = angle_deg, False

    def ask(self, request: str, config: BenchConfig) -> None:
        """Have a person do something. The devices are closed meanwhile, so cables can be moved."""
        bench = self.open(config)  # to switch off even a transmitter that someone left on
        self.close()
        ask_person(request, bench, self._ask)

    def close(self) -> None:
        """Switch off and close the devices. They stay locked."""
        self.__exit__(None, None, None)


@contextmanager
def stepping(twin: bool, ask: Ask | None = None, bench: Bench | None = None) -> Iterator[Stepper]:
    """No other command can use a bench from its first opening until the block ends.

    `bench` is one that the caller has open, and closes.
    """
    with one_job(), Stepper(twin, ask, bench) as stepper:
        yield stepper


def note_raised_power(own_w: float, most_w: float) -> None:
    """Warn, before anything is sent, of a step above the power that the bench file gives."""
    if most_w > own_w * (1 + POWER_TOLERANCE):
        note(
            f"this steps the power up to {dbm(most_w):z.4g} dBm, above the bench's own power limit "
            f"of {dbm(own_w):z.4g} dBm."
        )
