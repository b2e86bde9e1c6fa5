"""Touchstone files, as a VNA saves them, through scikit-rf."""

from __future__ import annotations

import io
import re
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.files.tabulated import at_frequency
from drivers.files.text_files import read_text
from drivers.limits import MAX_CSV_BYTES


def is_touchstone(name: str) -> bool:
    return re.search(r"\.(s\d{1,2}p|ts)$", name, re.IGNORECASE) is not None


def read_parameter(path: Path, parameter: str | None, frequency_hz: float) -> complex:
    """One S-parameter, such as "S21", at one frequency. A one-port file needs none named."""
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(
            f'{path}: Touchstone files need the extra "touchstone"; run pip install scikit-rf'
        ) from None
    # Given a path, scikit-rf's Network would first try to unpickle the file.
    text = io.StringIO(read_text(path, MAX_CSV_BYTES))
    text.name = path.name.lower()
    try:
        frequencies, matrices = Touchstone(text).get_sparameter_arrays()
        ports = matrices.shape[1]
        usable = len(frequencies) and np.isfinite(matrices).all()
    except Exception:  # its parser raises nearly anything on a damaged file
        usable = False
    if not usable:
        raise InputError(f"{path}: not a readable Touchstone file; save it again from the VNA")
    if parameter is None and ports > 1:
        raise InputError(
            f"{path}: has {ports} ports, so a state could be its reflection or its transmission; "
            'add states_parameter = "S11" or "S21"'
        )
    if not re.fullmatch(r"[Ss][1-9][1-9]", parameter or "S11"):
        raise InputError(f'{path}: has no {parameter}; write states_parameter like "S21"')
    into, out_of = (int(digit) - 1 for digit in (parameter or "S11")[1:])
    if max(into, out_of) >= ports:
        raise InputError(f"{path}: has no {parameter}; change states_parameter")
    return complex(
        at_frequency(str(path), frequencies, matrices[:, into, out_of, None], frequency_hz)[0]
    )
