"""A lab's own files, under names that bitbeam's packages also have."""

import pytest

from drivers import DeviceError
from drivers.bench.config import load_bench
from tests.support.command import bitbeam, bitbeam_json
from tests.support.fakes import UnguardedBench

LAB = """
from bitbeam import Surface, create_method
from controller.methods.baselines.greedy import Greedy

class Mine(Greedy):
    pass

class Board(Surface):
    def write(self, reflection):
        pass
"""
BENCH = """
[transmitter]
driver = "sim"
power = "1 W"
[surface]
driver = "{name}:Board"
rows = 2
columns = 2
[receiver]
driver = "sim"
[method]
name = "{name}:Mine"
budget = 5
"""


@pytest.mark.parametrize(
    ("file", "module"), [("controller.py", "controller"), ("drivers/board.py", "drivers.board")]
)
def test_the_clash_is_named_and_the_way_out_works(tmp_path, file, module):
    lab = tmp_path / "lab"
    (lab / "drivers").mkdir(parents=True)
    (lab / "drivers" / "__init__.py").touch()
    (lab / file).write_text(LAB)
    (lab / "hidden.toml").write_text(BENCH.format(name=module))
    refusal = bitbeam("run", "lab/hidden.toml", cwd=tmp_path, status=2).stderr
    assert "is hidden by the installed" in refusal and f'"{file}:Board"' in refusal

    (lab / "by-file.toml").write_text(BENCH.format(name=file))
    assert bitbeam_json("run", "lab/by-file.toml", "--out", "r", cwd=tmp_path)["intervals"] == 5
    assert "confirmed" in bitbeam("replay", "r", cwd=tmp_path).stdout


def test_a_transmitter_that_names_no_address_is_locked_by_its_bench_file(tmp_path):
    (tmp_path / "mute.py").write_text(
        "from bitbeam import Receiver, Transmitter\n"
        "class Source(Transmitter):\n    transmit = off = lambda *_: None\n"
        "class Meter(Receiver):\n    compare = lambda *_: True\n"
    )
    for name in ("one", "other"):
        (tmp_path / f"{name}.toml").write_text(
            '[transmitter]\ndriver = "mute.py:Source"\nantennas = 2\npower = "1 W"\n'
            '[receiver]\ndriver = "mute.py:Meter"\n'
        )
    one, again, other = (
        UnguardedBench(load_bench(tmp_path / f"{name}.toml")) for name in ("one", "one", "other")
    )
    with one, other, pytest.raises(DeviceError, match="in use by another bitbeam"), again:
        pass
