"""Turns what a user calls a setting into one that a bench can put on air."""

from __future__ import annotations

import os
import re
from pathlib import Path

from controller.methods.base import Setting
from controller.procedures.named_setting.computed import FORMS, computed_settings
from controller.procedures.named_setting.from_files import file_settings
from controller.procedures.named_setting.held import HeldSetting, state_codes, uniform_setting
from controller.procedures.named_setting.recorded import (
    best_measured,
    recorded_settings,
    warn_if_unfinished,
)
from controller.record.layout import HEADER_FILE, LOG_FILE
from controller.record.reader import load_record, run_folder
from drivers.bench.bench import Bench
from drivers.errors import InputError, naming, suggest
from drivers.files.patterns import PATTERN_SUFFIXES, QUANTITIES
from drivers.files.ranges import MOST_VALUES
from drivers.notes import note

__all__ = [
    "SETTING_KINDS",
    "UNIFORM",
    "HeldSetting",
    "SettingName",
    "named_setting",
    "named_settings",
    "state_codes",
    "uniform_setting",
    "warn_if_unfinished",
]

UNIFORM = "uniform"
SETTING_KINDS = (
    f"a record's folder, {UNIFORM}, {', '.join(FORMS.values())}, "
    "a file of state codes or phases, or an export"
)
SettingName = str | os.PathLike[str]

_PROSE = ("readme", "notes", "license", "licence")
_FILE_NAME = re.compile(rf"(?:({'|'.join(QUANTITIES)}):)?(.*?)(?:#([0-9]{{1,9}}))?", re.DOTALL)


def named_setting(name: SettingName, bench: Bench) -> Setting:
    """The one setting that `name` stands for, at this bench's power. The bench need not be open.

    Raises InputError if it is none of `SETTING_KINDS`, is a codebook, or does not fit the bench.
    """
    entries = named_settings(name, bench)
    if len(entries) > 1:
        raise InputError(
            f"{os.fspath(name)}: is a codebook of {len(entries)} settings, and one is needed; name "
            f"one, such as {next(iter(entries))}, or rank them with `bitbeam measure` and name "
            "that record"
        )
    return next(iter(entries.values()))


def named_settings(name: SettingName, bench: Bench) -> dict[str, Setting]:
    """A codebook's entries in order, each under a name that `named_setting` takes.

    A codebook is a range such as "steer:-60:10:60", a file of several patterns, or a folder of
    files. Any other setting is its own only entry.
    """
    text = os.fspath(name)
    if isinstance(name, str) and text.strip().lower() == UNIFORM:
        return {text: uniform_setting(bench.capabilities)}
    if _exists(text):
        return _stored(text, _path(text), None, None, bench)
    with naming(text):
        if computed := computed_settings(text, bench):
            return computed
    parts = _FILE_NAME.fullmatch(text)
    assert parts is not None
    if not _exists(parts[2]):
        word, kinds = text.partition(":")[0], [*FORMS, *QUANTITIES, UNIFORM]
        hint = suggest(word, kinds) if word not in QUANTITIES else ""
        fix = hint if hint.endswith("?") else f"a setting is {SETTING_KINDS}"
        raise InputError(f"{text}: no such file or folder; {fix}")
    return _stored(text, _path(parts[2]), parts[1], int(parts[3]) if parts[3] else None, bench)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # noqa: PTH111 - Path raises on ~name


def _exists(text: str) -> bool:
    return bool(text) and os.path.exists(_path(text))  # noqa: PTH110 - Path raises if overlong


def _is_record(path: Path) -> bool:
    if path.is_dir():
        return any((path / file).exists() for file in (HEADER_FILE, LOG_FILE))
    return path.suffix in (".json", ".jsonl") and run_folder(path) != path


def _stored(
    name: str, path: Path, quantity: str | None, number: int | None, bench: Bench
) -> dict[str, Setting]:
    """`quantity` is what a file's plain numbers are, and `number` picks one of its entries."""
    if _is_record(path):
        record = load_record(path)
        settings = recorded_settings(record, bench)
        if number is None:
            number = best_measured(record) + 1 if len(settings) > 1 else 1
    elif path.is_dir():
        entries = _in_folder(name, path, quantity, bench)
        if number is None:
            return entries
        settings = list(entries.values())
    else:
        settings = file_settings(path, quantity, bench, every=number is not None)
    if number is None and len(settings) > 1:
        return {f"{name}#{place}": setting for place, setting in enumerate(settings, start=1)}
    if number is not None and not 1 <= number <= len(settings):
        raise InputError(f"{name}: no such entry; they are #1 to #{len(settings)}")
    return {name: settings[(number or 1) - 1]}


def _in_folder(name: str, folder: Path, quantity: str | None, bench: Bench) -> dict[str, Setting]:
    try:
        # Names that start so are the system's, or Excel's lock files.
        paths = [path for path in folder.iterdir() if not path.name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    entries: dict[str, Setting] = {}
    left = []
    for path in sorted(paths, key=_natural_order):
        is_pattern = path.suffix.lower() in PATTERN_SUFFIXES and path.stem.lower() not in _PROSE
        if _is_record(path) or (path.is_file() and is_pattern):
            inner = os.path.join(name, path.name)  # noqa: PTH118 - Path would drop a ./
            entries |= _stored(inner, path, quantity, None, bench)
        else:
            left.append(path.name)
        if len(entries) > MOST_VALUES:
            raise InputError(f"{folder}: holds over {MOST_VALUES:,} patterns; split it")
    if not entries:
        raise InputError(
            f"{folder}: not a run's folder (it has no {HEADER_FILE}), and holds no patterns; "
            "check the path"
        )
    if left:
        note(f"{folder}: left out of the codebook, as they are not patterns: {', '.join(left)}")
    return entries


def _natural_order(path: Path) -> list[str | int]:
    """So that beam2 comes before beam10, and az_-20 before az_-10."""
    pieces = re.split(r"((?:(?<![^\W_])-)?[0-9]+)", path.name)
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]
