"""`bitbeam off`."""

from __future__ import annotations

from controller.cli.exits import reporting_errors
from controller.cli.flags import BenchName, Sets
from controller.cli.overrides import parse_sets
from drivers.bench.switching_off import switch_off
from drivers.errors import DeviceError
from drivers.safety.rf_state import RfState


def off(bench: BenchName, sets: Sets = None) -> None:
    with reporting_errors():
        try:
            state = switch_off(bench, parse_sets(sets or []))
        except BaseException as error:
            error.add_note(RfState.UNCONFIRMED.sentence)
            raise
        if state is not RfState.OFF:
            raise DeviceError("transmitter", state.sentence)
        print(state.sentence)
