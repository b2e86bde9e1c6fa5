"""Writes a record as .mat, .npz or .csv."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from controller.export.arrays import record_arrays
from controller.export.matlab import write_matlab
from controller.export.sheets import earlier_side_files, note_strangers, side_files, write_intervals
from controller.record.reader import Record, load_record
from drivers.errors import InputError
from drivers.files.exported_settings import beside
from drivers.files.whole_files import draft_of, make_folder


def export_record(
    run: Record | str | os.PathLike[str], to: str | os.PathLike[str], *, replace: bool = False
) -> list[Path]:
    """Write a record's probes, bits, readings, final setting and channel estimate to a file.

    Args:
        run: A record or its folder, of any kind, finished or not.
        to: The file. Its suffix chooses the format: `.mat`, `.npz` or `.csv`. A CSV file holds
            the intervals, and files beside it, such as `NAME-pattern.csv`, hold the rest.
        replace: Whether files that exist may be replaced. Those of an earlier export to the same
            CSV file that this one does not write are then removed, unless they were edited.

    Returns:
        The files that were written, starting with `to`.

    Raises:
        InputError: If the record cannot be read, the suffix is not known, or a file exists or
            cannot be written.
    """
    path = Path(os.path.expanduser(to))  # noqa: PTH111 - Path raises on ~name
    suffix = path.suffix.lower()
    if suffix not in (".mat", ".npz", ".csv"):
        raise InputError(f"{path}: not a known kind of file; end its name with .mat, .npz or .csv")
    record = run if isinstance(run, Record) else load_record(run)
    arrays = record_arrays(record)
    writers: dict[Path, Callable[[BinaryIO], object]] = {
        path: {
            ".mat": partial(write_matlab, arrays=arrays),
            ".npz": partial(np.savez_compressed, **arrays),
            ".csv": partial(write_intervals, record=record),
        }[suffix]
    }
    for name, content in side_files(arrays).items() if suffix == ".csv" else ():
        writers[beside(path, name)] = partial(_write_bytes, content=content)
    for file in writers:
        if os.path.lexists(file) and not replace:
            raise InputError(f"{file}: exists; choose another name, or add --replace")
    make_folder(path.parent, "--to")
    stale = set(earlier_side_files(path) if suffix == ".csv" else ()) - set(writers)
    with contextlib.ExitStack() as drafts:  # no file is replaced until all are written
        for file, write in writers.items():
            with drafts.enter_context(draft_of(file, "--to")).open("wb") as opened:
                write(opened)
    for file in stale:
        with contextlib.suppress(OSError):  # it is then named below
            file.unlink()
    if suffix == ".csv":
        note_strangers(path, list(writers))
    return list(writers)


def _write_bytes(file: BinaryIO, content: bytes) -> None:
    file.write(content)
