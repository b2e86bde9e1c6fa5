"""A record as a table, with a row for each interval."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from controller.numerics.ideal import alphabet
from controller.procedures.named_setting import state_codes
from controller.record.layout import is_simulated
from controller.record.reader import Record
from drivers.errors import InputError
from drivers.interfaces import IntArray

if TYPE_CHECKING:
    import pandas

Columns = dict[str, NDArray[Any]]
_MOST_EXPANDED_CELLS = 1 << 23  # intervals x groups: 128 MB of complex numbers


def interval_columns(record: Record) -> Columns:
    """Real numbers and text only. Antennas, beams and groups count from 0, as in the arrays."""
    columns: Columns = {
        "interval": np.arange(len(record.rose)),
        "time_s": record.time_s,
        "stage": record.stage,
        "rose": record.rose,
        "hold_peak": record.hold_peak,
        "reading": record.reading,
        "simulated_w": record.simulated_w,
        "sent_w": np.sum(np.abs(record.beams) ** 2, axis=(1, 2)),
    }
    if (points := points_of(record)) is not None:
        columns["point"] = points
    for antenna, beam in np.ndindex(record.beams.shape[1:]):
        columns |= _parts(f"weight_{antenna}_{beam}", record.beams[:, antenna, beam])
    if (codes := probe_codes(record)) is not None:
        return columns | {f"code_{group}": values for group, values in enumerate(codes.T)}
    for group, values in enumerate(record.patterns[:].T):
        columns |= _parts(f"reflection_{group}", values)
    return columns


def is_long(record: Record) -> bool:
    return len(record.rose) * record.capabilities.groups > _MOST_EXPANDED_CELLS


def probe_codes(record: Record) -> NDArray[np.integer[Any]] | None:
    """Signed, so that differences are right, unless memory is short. None for any phase."""
    codes, states = record.patterns.codes, alphabet(record.capabilities)
    if codes is None and states is not None:  # a copy by dataclasses.replace holds coefficients
        codes = state_codes(record.patterns[:], states)
    return codes if codes is None or is_long(record) else codes.astype(np.int16)


def point_events(record: Record) -> list[tuple[int, dict[str, Any]]]:
    """Each start of a point, with its index. `resume` starts an interrupted point again."""
    starts, index, finished = [], 0, 0
    for event in record.events:
        match event["event"]:
            case "start":
                index = finished
            case "measured":
                finished += 1
            case "point":
                starts.append((index, event))
                index += 1
    return starts


def points_of(record: Record) -> IntArray | None:
    """Which value of a stepped key each interval belongs to. None if no key was stepped."""
    if not (starts := point_events(record)):
        return None
    indices, firsts = np.array([(index, event["n"]) for index, event in starts]).T
    return np.asarray(indices[np.searchsorted(firsts, np.arange(len(record.rose)), "right") - 1])


def data_frame(record: Record) -> pandas.DataFrame:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas; install it with `pip install pandas`") from None
    frame = pandas.DataFrame(interval_columns(record)).set_index("interval")
    frame.attrs |= {"reading_unit": record.reading_unit, "simulated": is_simulated(record.header)}
    return frame


def _parts(name: str, values: NDArray[Any]) -> Columns:
    return {f"{name}_re": values.real, f"{name}_im": values.imag}
