"""The one reader of users' arrays. Nothing is ever unpickled, and no array is picked by shape."""

from __future__ import annotations

import re
import sys
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.files.column_names import ColumnName
from drivers.files.columns import sort_columns
from drivers.files.csv_files import parse_csv
from drivers.files.matlab_files import Unread, is_binary_matlab, read_matlab
from drivers.files.octave_text import is_octave_text, parse_octave
from drivers.files.sheets import Sheet
from drivers.files.tabulated import Shape, array_of
from drivers.files.text_files import check_file, check_unpacked_size, read_text
from drivers.files.workbooks import read_workbook
from drivers.interfaces import ComplexArray
from drivers.limits import MAX_ARRAY_FILE_BYTES, MAX_CSV_BYTES
from drivers.notes import note

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
SUFFIXES = (*TEXT_SUFFIXES, ".xlsx", ".xls", ".ods", ".npy", ".npz", ".mat")
"""What marks a value in a bench file as the name of an array file."""
_MOST_NAMES_SHOWN = 12


class ArrayFile:
    """A file's arrays and sheets by name. One that holds a single one calls it ""."""

    def __init__(self, path: Path, one_column: bool = False, only: Sequence[str] = ()) -> None:
        """With `one_column`, a CSV file's commas are decimal, unless its header says no.

        With `only`, the other arrays of a binary file are not loaded, so it may be of any size.
        """
        self.path = path
        self.contents = _joined_parts(_read(path, one_column, only))
        self._taken: dict[str, str] = {}

    def named(self, names: Sequence[str]) -> str | None:
        """The entry that has one of these names, whatever its case and its struct."""
        wanted = set(map(_plain, names))
        matches = [name for name in self.contents if _plain(name.rpartition(".")[2]) in wanted]
        if len(matches) > 1:
            raise InputError(
                f"{self.path}: holds {' and '.join(matches[:_MOST_NAMES_SHOWN])}, and any could "
                f"be the {names[0]}; keep one"
            )
        return matches[0] if matches else None

    def choose(self, names: Sequence[str], besides: str | None = None) -> str:
        """The entry with one of these names, or else the only one that is more than a number."""
        if (name := self.named(names)) is not None:
            return name
        wanted = set(map(_plain, names))
        rest = [name for name in self.contents if name != besides] or list(self.contents)
        # A cell or a struct that has the name rules out all that lies outside it.
        rest = [n for n in rest if wanted & set(map(_plain, re.split(r"[.({]", n)))] or rest
        choices = [n for n in rest if re.search("[({]", n) or not _is_number(self.contents[n])]
        if len(choices := choices or rest) != 1:
            found = _listed(list(self.contents)) or "no numeric array"
            raise InputError(
                f"{self.path}: holds {found}; name the one to use '{names[0]}', "
                "and save it as a plain array"
            )
        name = choices[0]
        if self._is_real_array(name) and ColumnName.of(name.rpartition(".")[2]).part:
            raise InputError(
                f"{self.path}: by its name, {name} is only a magnitude, a phase or one part of a "
                f"number; save the whole values as '{names[0]}'"
            )
        return name

    def _is_real_array(self, name: str) -> bool:
        return isinstance(entry := self.contents[name], np.ndarray) and not np.iscomplexobj(entry)

    def mark_taken(self, name: str, role: str) -> None:
        self._taken[name] = role

    def take(
        self, name: str, role: str, fits: Callable[[Shape], bool], frequency_hz: float | None = None
    ) -> ComplexArray:
        """An entry's numbers. `fits` tells labels from data; the caller still checks the shape."""
        entry, self._taken[name] = self.contents[name], role
        if isinstance(entry, Sheet):
            return array_of(entry, fits, frequency_hz)
        if isinstance(entry, Unread):
            raise InputError(
                f"{self.place(name)}: is {entry.kind}, which is not read; "
                "save it as a plain array, with table2array or full"
            )
        if entry.dtype.kind not in "biufc":
            kind = "text" if entry.dtype.kind in "SU" else f"{entry.dtype} values"
            raise InputError(f"{self.place(name)}: holds {kind}; save numbers")
        array = np.asarray(entry, dtype=np.complex128)
        if not np.isfinite(array).all():
            raise InputError(f"{self.place(name)}: holds NaN or infinite values; replace them")
        return array

    def holds_complex(self, name: str) -> bool:
        """Whether an entry is written as complex numbers, even if no imaginary part is set."""
        entry = self.contents[name]
        if isinstance(entry, Sheet):
            return bool(sort_columns(entry).parts) or any(map(entry.is_complex, range(entry.width)))
        return np.iscomplexobj(entry)

    def place(self, name: str) -> str:
        return f"{self.path} ({name})" if len(self.contents) > 1 else str(self.path)

    def say_what_was_taken(self) -> None:
        if len(self.contents) > 1:
            taken = " and ".join(f"{name} as the {role}" for name, role in self._taken.items())
            left = _listed([name for name in self.contents if name not in self._taken])
            note(f"{self.path}: took {taken}" + (f"; left {left}" if left else ""), once=True)


def read_sheet(path: Path) -> Sheet:
    """A table with named columns, from a CSV file or a workbook's only sheet."""
    sheets = [entry for entry in ArrayFile(path).contents.values() if isinstance(entry, Sheet)]
    if len(sheets) != 1:
        raise InputError(f"{path}: must be a .csv file, or an .xlsx file with one sheet of numbers")
    return sheets[0].alone()


def _read(path: Path, one_column: bool, only: Sequence[str]) -> dict[str, Any]:
    suffix = path.suffix.lower()
    if suffix not in (".npy", ".npz", ".mat", ".xlsx", *TEXT_SUFFIXES):
        raise InputError(
            f"{path}: not a kind of file that is read; save it as .csv, .xlsx, .npy, .npz or .mat"
        )
    check_file(path, sys.maxsize if only else MAX_ARRAY_FILE_BYTES)
    try:
        if suffix in TEXT_SUFFIXES or (suffix == ".mat" and not is_binary_matlab(path)):
            text = read_text(path, MAX_CSV_BYTES)
            return (
                parse_octave(text)
                if is_octave_text(text)
                else {"": parse_csv(path, text, one_column)}
            )
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                read = [m for m in archive.infolist() if not only or m.filename[:-4] in only]
                check_unpacked_size(path, sum(member.file_size for member in read))
        if suffix == ".xlsx":
            return read_workbook(path)
        return read_matlab(path, only) if suffix == ".mat" else _read_numpy(path, only)
    except InputError:
        raise
    except Exception as error:  # these readers raise nearly anything on a damaged file
        raise InputError(
            f"{path}: not a readable {suffix} file of plain numbers ({type(error).__name__}); "
            "save it again as a numeric array (pickled objects are never loaded)"
        ) from None


def _read_numpy(path: Path, only: Sequence[str]) -> dict[str, Any]:
    if not zipfile.is_zipfile(path):
        # Mapped, so that a header that claims terabytes allocates nothing.
        return {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
    with np.load(path, allow_pickle=False) as arrays:
        return {name: arrays[name] for name in arrays if not only or name in only}


def _joined_parts(contents: dict[str, Any]) -> dict[str, Any]:
    """`H_real` and `H_imag`, or a struct's fields `re` and `im`, as the one array `H`."""
    by_lower = {name.lower(): name for name in contents}
    for name in list(contents):
        if half := re.fullmatch(r"(.+?)([._]?)(real|re)", name, re.IGNORECASE):
            ending = "imag" if len(half[3]) > 2 else "im"
            other = by_lower.get(f"{half[1]}{half[2]}{ending}".lower(), "")
            pair: tuple[Any, Any] = contents[name], contents.get(other)
            numeric = all(isinstance(p, np.ndarray) and p.dtype.kind in "iufc" for p in pair)
            if numeric and pair[0].shape == pair[1].shape and half[1] not in contents:
                contents[half[1]] = contents.pop(name) + 1j * contents.pop(other)
    return contents


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _is_number(entry: Any) -> bool:
    return isinstance(entry, np.ndarray) and (entry.size <= 1 or entry.dtype.kind in "SU")


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES_SHOWN
    return ", ".join(names[:_MOST_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
