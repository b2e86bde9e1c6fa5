"""The variables in MATLAB's binary files, those inside structs and cells included."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from drivers.errors import InputError
from drivers.files.text_files import check_unpacked_size

Named = Iterator[tuple[str, Any]]
"""Each variable as MATLAB would name it, such as `data.H`, with its array or an `Unread`."""

DEEPEST = 8
_OBJECT = "None"  # what scipy calls a table or a string, whose own name is its first field
_WITH_TEXT = "a struct or a cell that is damaged, or has an emoji in a text"
_HDF5_OFFSET = 512  # where v7.3 puts the HDF5 signature, behind MATLAB's own header


@dataclass(frozen=True)
class Unread:
    """Stands in for a variable that is not read, so that no other is taken in its place."""

    kind: str = "a table, an object or a function"


def is_binary_matlab(path: Path) -> bool:
    """Octave's `save` and MATLAB's `save -ascii` write text into a .mat file."""
    with path.open("rb") as file:
        return b"\0" in file.read(_HDF5_OFFSET)


def read_matlab(path: Path, only: Sequence[str] = ()) -> dict[str, Any]:
    from scipy.io import matlab

    with path.open("rb") as file:
        start = file.read(8)
    if start in (b"Octave-1", b"\x89HDF\r\n\x1a\n") or start.startswith(b"\x1f\x8b"):
        raise InputError(f"{path}: is in a binary format of Octave's own; use save -v7")
    if (version := matlab.matfile_version(str(path))[0]) >= 2:
        import h5py

        with h5py.File(path, "r") as file:
            return dict(_from_hdf5(path, "", file, file, 0, only))
    with path.open("rb") as file:
        # One at a time, so that a variable that scipy fails on does not hide the others.
        pieces = matlab.varmats_from_mat(file) if version else [("", io.BytesIO(file.read()))]
    variables: dict[str, Any] = {}
    size = 0
    # scipy takes open files, though its stubs name only paths
    for name, piece in cast(Any, pieces):
        if name and only and name not in only:
            continue
        listed = [] if name == _OBJECT else matlab.whosmat(piece)
        check_unpacked_size(path, size := size + sum(16 * math.prod(each[1]) for each in listed))
        try:
            loaded = matlab.loadmat(piece)
        except TypeError:  # scipy miscounts letters that take two units of UTF-16
            loaded = {name: np.array("") if listed[0][2] == "char" else Unread(_WITH_TEXT)}
        for key, value in loaded.items():
            if key == _OBJECT:
                variables[value[0][0].decode()] = Unread()
            elif not key.startswith("__"):
                variables |= _flat(key, value, 0)
    return variables


def _flat(name: str, value: Any, depth: int) -> Named:
    if hasattr(value, "toarray") and math.prod(value.shape) < 1 << 23:
        value = value.toarray()
    if isinstance(value, Unread):
        yield name, value
    elif type(value) is not np.ndarray or depth > DEEPEST:
        yield name, Unread()
    elif not value.dtype.names and value.dtype.kind != "O":
        yield name, value
    elif not value.size:
        yield name, np.zeros((0, 0))
    else:
        for place, item in enumerate(value.ravel(order="F"), start=1):
            if not value.dtype.names:
                yield from _flat(f"{name}{{{place}}}", item, depth + 1)
            struct = name if value.size == 1 else f"{name}({place})"
            for field in value.dtype.names or ():
                yield from _flat(f"{struct}.{field}", item[field], depth + 1)


def _from_hdf5(
    path: Path, name: str, node: Any, file: Any, depth: int, only: Sequence[str] = ()
) -> Named:
    import h5py

    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if kind == "char":
        yield name, np.array("")
    elif node.attrs.get("MATLAB_empty"):
        yield name, np.zeros((0, 0))
    elif "MATLAB_sparse" in node.attrs:
        yield name, Unread("a sparse matrix")
    elif depth > DEEPEST or "MATLAB_object_decode" in node.attrs:
        yield name, Unread()
    elif isinstance(node, h5py.Group):
        for key in (key for key in node if key[0] != "#" and (not only or key in only)):
            inner = f"{name}.{key}".lstrip(".")
            if isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _from_hdf5(path, inner, node[key], file, depth + 1)
            else:
                yield inner, Unread("a link, which could lead to another file")
    elif node.external or node.is_virtual:
        yield name, Unread("stored in another file")
    else:
        check_unpacked_size(path, 16 * node.size)
        value = np.asarray(node[()])
        if h5py.check_ref_dtype(node.dtype):
            for place, reference in enumerate(value.ravel(), start=1):
                yield from _from_hdf5(path, f"{name}{{{place}}}", file[reference], file, depth + 1)
        else:  # MATLAB's order of axes is HDF5's reversed
            yield name, (value["real"] + 1j * value["imag"] if value.dtype.names else value).T
