"""The numeric arrays that MATLAB and Octave save, those inside structs and cells included."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.files.text_files import check_unpacked_size

Named = Iterator[tuple[str, Any]]
"""Each variable as MATLAB would name it, such as `data.H`. None for one that cannot be read."""

_DEEPEST = 8
_HDF5_OFFSET = 512  # where v7.3 puts the HDF5 signature, behind MATLAB's own header


def is_binary_matlab(path: Path) -> bool:
    """Octave's `save` and MATLAB's `save -ascii` write text into a .mat file."""
    with path.open("rb") as file:
        return b"\0" in file.read(_HDF5_OFFSET)


def read_matlab(path: Path, only: Sequence[str] = ()) -> dict[str, Any]:
    from scipy.io import matlab

    with path.open("rb") as file:
        if file.read(8) in (b"Octave-1", b"\x89HDF\r\n\x1a\n"):
            raise InputError(f"{path}: is in a binary format of Octave's own; use save -v7")
    if matlab.matfile_version(str(path))[0] >= 2:
        import h5py

        with h5py.File(path, "r") as file:
            return dict(_from_hdf5(path, "", file, file, 0))
    listed = [each for each in matlab.whosmat(str(path)) if not only or each[0] in only]
    check_unpacked_size(path, sum(16 * math.prod(shape) for _, shape, _ in listed))
    variables = matlab.loadmat(str(path), variable_names=only or None)
    return dict(
        found for name in variables if name[:2] != "__" for found in _flat(name, variables[name], 0)
    )


def _flat(name: str, value: Any, depth: int) -> Named:
    value = value.toarray() if hasattr(value, "toarray") and value.shape[0] < 1 << 17 else value
    if type(value) is not np.ndarray or depth > _DEEPEST:  # such as a table, or a function
        yield name, None
    elif value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names or value.dtype.kind == "O":
        for place, item in enumerate(value.ravel(order="F"), start=1):
            if not value.dtype.names:
                yield from _flat(f"{name}{{{place}}}", item, depth + 1)
            struct = name if value.size == 1 else f"{name}({place})"
            for field in value.dtype.names or ():
                yield from _flat(f"{struct}.{field}", item[field], depth + 1)


def _from_hdf5(path: Path, name: str, node: Any, file: Any, depth: int) -> Named:
    import h5py

    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if kind == "char" or node.attrs.get("MATLAB_empty"):
        return
    if depth > _DEEPEST or "MATLAB_sparse" in node.attrs or "MATLAB_object_decode" in node.attrs:
        yield name, None
    elif isinstance(node, h5py.Group):
        for key in node:  # a link could lead to another file
            if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                inner = f"{name}.{key}".lstrip(".")
                yield from _from_hdf5(path, inner, node[key], file, depth + 1)
    elif not node.external and not node.is_virtual:
        check_unpacked_size(path, 16 * node.size)
        value = np.asarray(node[()])
        if h5py.check_ref_dtype(node.dtype):
            for place, reference in enumerate(value.ravel(), start=1):
                yield from _from_hdf5(path, f"{name}{{{place}}}", file[reference], file, depth + 1)
        else:  # MATLAB's order of axes is HDF5's reversed
            yield name, (value["real"] + 1j * value["imag"] if value.dtype.names else value).T


def is_octave_text(text: str) -> bool:
    return re.search(r"^# name: .*\n# type: ", text[:2000], re.MULTILINE) is not None


def parse_octave(text: str) -> dict[str, Any]:
    """A struct's fields follow it like variables of their own, and are named so."""
    variables: dict[str, Any] = {}
    for block in re.split(r"^# name: ", text, flags=re.MULTILINE)[1:]:
        name, *lines = block.split("\n")
        facts = dict(re.findall(r"^# (\w+): (.*)", block, re.MULTILINE))
        if not facts["type"].endswith(("matrix", "scalar", "bool")):
            continue
        while name in variables:
            name = f"another.{name}"
        words = " ".join(line for line in lines if not line.startswith("#")).split()
        if "sparse" in facts["type"] or "diagonal" in facts["type"]:
            variables[name] = None
        elif "ndims" in facts:
            axes = int(facts["ndims"])
            variables[name] = _octave_numbers(words[axes:]).reshape(
                [int(size) for size in words[:axes]], order="F"
            )
        else:
            shape = int(facts.get("rows", 1)), int(facts.get("columns", 1))
            variables[name] = _octave_numbers(words).reshape(shape)
    return variables


def _octave_numbers(words: list[str]) -> Any:
    parts = (word.strip("()").replace("NA", "nan").split(",") for word in words)
    return np.array([complex(*map(float, p)) if p[1:] else float(p[0]) for p in parts])
