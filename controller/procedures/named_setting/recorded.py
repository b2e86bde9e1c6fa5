"""The settings that a record holds: what a run learned, or what was measured or applied."""

from __future__ import annotations

import numpy as np

from controller.methods.base import Setting
from controller.numerics.ideal import alphabet
from controller.procedures.named_setting.held import (
    HeldSetting,
    by_group,
    check_same_equipment,
    stored_setting,
)
from controller.record.reader import Record
from controller.record.replay import best_setting
from drivers.bench.bench import Bench
from drivers.errors import InputError, naming
from drivers.notes import note


def recorded_settings(record: Record, bench: Bench) -> list[Setting]:
    """With the codes that they had, at this bench's power."""
    then, fits = record.header["bench"], record.capabilities
    with naming(record.folder):
        front = then["rows"], then["columns"]
        check_same_equipment(front, fits.antennas, alphabet(fits), bench)
        if record.kind == "run":
            warn_if_unfinished(record)
        settings = [best_setting(record)] if record.kind == "run" else record.settings.values()
        if not settings:
            raise InputError(f"holds no one setting, as it is a record of {record.kind}")
        return [_regrouped(HeldSetting.of(one, fits), record, bench) for one in settings]


def _regrouped(held: HeldSetting, record: Record, bench: Bench) -> Setting:
    per_element = held.pattern[np.array(record.header["bench"]["element_groups"], dtype=int)]
    pattern = by_group(per_element, bench.config.grouping)
    return stored_setting(HeldSetting(held.weights, pattern), bench)


def warn_if_unfinished(run: Record) -> None:
    if run.outcome.get("bits_are_void"):
        note(
            f"{run.folder}: its detector was inverted, late or stuck, so the setting that it found "
            "is worthless."
        )
    elif run.status != "done":
        note(f"{run.folder} did not finish; using the best setting that it found.")


def best_measured(record: Record) -> int:
    """The place of the strongest of the settings that a record compared."""
    names = list(record.settings)
    if record.measurement is None or (best := record.measurement.best) is None:
        raise InputError(
            f"{record.folder}: has no one best setting, as it is unfinished, has several points or "
            f"could not rank them; name one by its place, such as {record.folder}#2 for {names[1]}"
        )
    return names.index(best)
