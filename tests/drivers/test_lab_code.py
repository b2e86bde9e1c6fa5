"""A lab's own files, under names that bitbeam's packages also have."""

import pytest

from tests.support.command import bitbeam, bitbeam_json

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
