"""Writes a record as .mat, .npz or .csv."""

from __future__ import annotations

import io
import logging
import os
from pathlib import Path
from typing import Any, cast

import numpy as np

from controller.export.arrays import Arrays, record_arrays
from controller.export.sheets import GRIDS, sheets
from controller.record.reader import Record, load_record
from drivers.errors import InputError
from drivers.files.whole_files import make_folder, write_whole

_MOST_MATLAB_BYTES = 2**31  # for one variable, in the format that scipy writes
log = logging.getLogger("bitbeam")


def export_record(
    run: Record | str | os.PathLike[str], to: str | os.PathLike[str], *, replace: bool = False
) -> list[Path]:
    """Write a record's probes, bits, readings, final setting and channel estimate to a file.

    Args:
        run: A record or its folder, of any kind, finished or not.
        to: The file. Its suffix chooses the format: `.mat`, `.npz` or `.csv`. A CSV file holds
            the intervals, and files beside it, such as `NAME-pattern.csv`, hold the rest.
        replace: Whether files that exist may be replaced.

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
    if suffix == ".csv":
        contents = sheets(record, arrays)
    else:
        contents = {"": _matlab(arrays, path) if suffix == ".mat" else _numpy(arrays)}
    files = {path.with_stem(path.stem + ending): content for ending, content in contents.items()}
    for file in files:
        if os.path.lexists(file) and not replace:
            raise InputError(f"{file}: exists; choose another name, or add --replace")
    make_folder(path.parent, "--to")
    for file, content in files.items():
        write_whole(file, content, "--to")
    for name in (*GRIDS, "gains") if suffix == ".csv" else ():
        if (older := path.with_stem(f"{path.stem}-{name}")) not in files and os.path.lexists(older):
            log.warning("warning: %s was there before, and is no part of this export.", older)
    return list(files)


def _numpy(arrays: Arrays) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def _matlab(arrays: Arrays, path: Path) -> bytes:
    from scipy.io import savemat

    variables = {}
    for name, value in arrays.items():
        array = np.asarray(value)
        if array.dtype.kind == "U":  # a cell array, where a matrix would be padded with spaces
            variables[name] = array.astype(object) if array.ndim else value
        elif array.dtype.kind == "i":  # MATLAB rounds any sum or product that has an integer in it
            variables[name] = array.astype(float)
        else:
            variables[name] = array
        if np.asarray(variables[name]).nbytes >= _MOST_MATLAB_BYTES:
            raise InputError(f"{path}: {name} is past the 2 GB that this format holds; use .npz")
    file = io.BytesIO()
    # scipy takes any open file, though its stubs name only paths.
    savemat(cast(Any, file), variables, do_compression=True, oned_as="column")
    return file.getvalue()
