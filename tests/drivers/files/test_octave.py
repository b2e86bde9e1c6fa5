"""What the real Octave saves: each variable is read as it was, or named as one that is not read."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from bitbeam import InputError
from drivers.files.arrays import ArrayFile
from drivers.files.element_maps import read_element_map
from drivers.files.state_files import read_states
from tests.support.octave import octave

FORMATS = ("text", "v6", "v7")
RNG = np.random.default_rng(5)
CUBE = np.arange(1, 25).reshape((2, 3, 4), order="F")
# Octave's expression, and its value.
VARIABLES = {
    "range": ("0:11", [np.arange(12)]),
    "tenths": ("0:0.1:0.3", [[0, 0.1, 0.2, 0.3]]),
    "falling": ("5:-2:0", [[5, 3, 1]]),
    "matrix": ("[1 2 3; 4 5 6]", [[1, 2, 3], [4, 5, 6]]),
    "cube": ("reshape(1:24, 2, 3, 4)", CUBE),
    "four_axes": ("reshape(1:24, 2, 3, 2, 2) * i", 1j * CUBE.reshape((2, 3, 2, 2), order="F")),
    "bytes": ("int8([1 2 3; 4 5 -6])", [[1, 2, 3], [4, 5, -6]]),
    "truths": ("[true false; true true]", [[1, 0], [1, 1]]),
    "singles": ("single([0.5i 2])", [[0.5j, 2]]),
    "found": ("find([1 0 1])", [[1, 3]]),
    "nested.deep.h": ("[1+2i; 3]", [[1 + 2j], [3]]),
    "cells{2}": ("[7 8]", [[7, 8]]),
}
for number in range(20):
    array = RNG.integers(-9, 10, size=RNG.integers(2, 4, size=RNG.integers(2, 5)))
    cast = RNG.choice(["double", "single", "int16", "1i * "])
    expression = f"{cast}(reshape({array.ravel('F').tolist()}, {list(array.shape)}))"
    VARIABLES[f"drawn{number}"] = (expression, array * (1j if "*" in cast else 1))
# Each is saved as `groups`, beside a `mask` that would fit.
NOT_MAPS = [
    "sparse(eye(3, 4))",
    "eye(3, 4)",
    "'abc'",
    "num2cell(0:11)",
    "[]",
    "{}",
    "@(x) x + mask",
]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("octave")
    lines = ['a_label = "Büro 測\\n# name: matrix\\n# type: scalar\\n1";', "global matrix;"]
    lines.append("nested.label = 'Büro 測'; b_label = '😀';")
    lines += [f"{name} = {expression};" for name, (expression, _) in VARIABLES.items()]
    lines += [f"save -{kind} all-{kind}.mat" for kind in FORMATS]
    lines.append("clear all; mask = [1 0 0 1; 0 1 1 1; 0 0 0 1]; note = 'Büro 測';")
    for number, expression in enumerate([*NOT_MAPS, "0:11"]):
        kinds = ["text"] if "@" in expression else FORMATS
        lines += [f"groups = {expression};", *(f"save -{k} {number}-{k}.mat" for k in kinds)]
    lines += [f"save -{kind} own-{kind}.mat mask" for kind in ("binary", "hdf5", "zip")]
    octave("\n".join(lines), folder)
    return folder


@pytest.mark.parametrize("kind", FORMATS)
def test_every_variable_has_the_value_that_octave_gave_it(saved, kind):
    contents = ArrayFile(saved / f"all-{kind}.mat").contents
    assert set(contents) == {"a_label", "b_label", "nested.label", "cells{1}", *VARIABLES}
    for name, (_, value) in VARIABLES.items():
        assert contents[name].shape == np.shape(value), name
        assert np.allclose(contents[name], value), name


@pytest.mark.parametrize("kind", FORMATS)
def test_no_other_variable_is_taken_for_the_one_that_is_named(saved, kind):
    path = saved / f"{len(NOT_MAPS)}-{kind}.mat"
    assert read_element_map(path, 3, 4, "groups").tolist() == list(range(12))
    for path in saved.glob(f"[0-{len(NOT_MAPS) - 1}]-{kind}.mat"):
        try:
            found = read_element_map(path, 3, 4, "groups")
        except InputError as error:
            assert "groups" in str(error)
        else:
            assert path.name[0] in "01"
            assert found.tolist() == np.eye(3, 4).ravel().tolist()


@pytest.mark.parametrize("kind", ["binary", "hdf5", "zip"])
def test_octaves_own_binary_formats_are_refused_with_the_fix(saved, kind):
    with pytest.raises(InputError, match="use save -v7"):
        ArrayFile(saved / f"own-{kind}.mat")


def test_a_file_that_is_cut_short_is_refused_or_read_as_far_as_it_is_whole(saved, tmp_path):
    text = (saved / "all-text.mat").read_text()
    ends = [place for place, letter in enumerate(text) if letter == "\n"]
    for end in np.random.default_rng(1).choice(ends[10:], 40):
        (tmp_path / "cut.mat").write_text(text[:end])
        try:
            contents = ArrayFile(tmp_path / "cut.mat").contents
        except InputError:
            continue
        for name in contents.keys() & VARIABLES.keys():
            assert np.allclose(contents[name], VARIABLES[name][1]), name


def test_half_of_a_complex_number_is_not_taken_for_the_whole(tmp_path):
    savemat(tmp_path / "s.mat", {"phase_rad": [0, 1], "fc": 5e9})
    with pytest.raises(InputError, match="phase_rad is only a magnitude, a phase"):
        read_states(tmp_path / "s.mat", 5e9)


def test_a_matlab_table_keeps_its_name_and_hides_no_other_variable(tmp_path):
    """An object is an array of class 17, with no dimensions and three names."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(matlab_class, *parts):
        return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))

    handle = array(13, element(5, struct.pack("<ii", 6, 1)), element(1, b""), element(6, bytes(24)))
    savemat(path := tmp_path / "a.mat", {"mask": np.ones((3, 4)), "wiring": np.eye(3, 4)})
    with path.open("ab") as file:
        for name in (b"groups", b"label"):
            file.write(array(17, *(element(1, each) for each in (name, b"MCOS", b"table")), handle))
    assert read_element_map(path, 3, 4, "wiring").sum() == 3
    with pytest.raises(InputError, match=r"\(groups\): is a table"):
        read_element_map(path, 3, 4, "groups")
