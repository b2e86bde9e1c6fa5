"""`off` needs the transmitter's table and nothing else, and says so whenever it fails."""

import tomllib

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from controller.cli.app import app
from drivers.bench.salvage import salvage_transmitter
from tests.support.twins import rf_on, served

TABLE = '[transmitter]\ndriver = "sim"\npower = "1 W"\naddress = "ADDRESS"\n'
SURVIVED = {
    "no quotes": TABLE + "[surface]\nport = COM3\n",
    "duplicate key": "[surface]\nrows = 1\nrows = 2\n" + TABLE,
    "duplicate table": "[surface]\n" + TABLE + "[surface]\n",
    "open array": "[surface]\nstates = [\n[1, 0],\n" + TABLE,
    "open string": '[receiver]\nport = """COM\n' + TABLE,
    "no closing bracket": TABLE + '[surface\ndriver = "sim"\n',
    "no opening bracket": TABLE + 'surface]\ndriver = "sim"\n',
    "merge conflict": "[method]\n<<<<<<< HEAD\nseed = 1\n=======\n" + TABLE,
    "top syntax": "frequency = 5 GHz\n" + TABLE,
    "top duplicate": 'interval = "1 s"\ninterval = "2 s"\n' + TABLE,
    "top values": 'format = 99\nfrequency = "5 V"\ninterval = -1\n' + TABLE,
    "power syntax": TABLE.replace('"1 W"', "1 W"),
    "timeout": TABLE + 'timeout = "soon"\n',
    "no power": TABLE.replace('power = "1 W"', ""),
    "inline": 'transmitter = {driver = "sim", power = "1 W", address = "ADDRESS"}\nx = y\n',
    "quoted in text": f"description = '''\n{TABLE.replace('ADDRESS', 'x')}'''\n{TABLE}[a]\n=\n",
    "simulated twin": TABLE + "[simulation.transmitter]\naddress = ?\n",
}
REFUSED = {
    "two addresses": TABLE + 'address = "tcp://127.0.0.1:1"\n',
    "two tables": TABLE + TABLE,
    "address syntax": TABLE.replace('"ADDRESS"', "ADDRESS"),
    "misspelt address": TABLE.replace("address", "adress"),
    "unknown driver": TABLE.replace('"sim"', '"sin"'),
    "placeholder": '[transmitter]\ndriver = "scpi-generator"\npower = "1 mW"\nresource = "FILL-IN"',
    "no table": "[surface]\n",
    "not text": "\0\0\0",
}


@pytest.fixture(scope="module")
def off(tmp_path_factory):
    folder = tmp_path_factory.mktemp("off")

    def switch_on_then_off(text, *arguments):
        (folder / "lab.toml").write_text(text.replace("ADDRESS", address))
        world.transmit(np.eye(4)[:, :1])
        return CliRunner().invoke(app, ["off", *(arguments or [str(folder / "lab.toml")])]), world

    with served(folder) as (world, path):
        address = tomllib.loads(path.read_text())["transmitter"]["address"]
        yield switch_on_then_off


@pytest.mark.parametrize("mistake", SURVIVED)
def test_no_mistake_elsewhere_keeps_rf_on(off, mistake):
    done, world = off(SURVIVED[mistake])
    assert (done.exit_code, done.stdout, rf_on(world)) == (0, "RF is off.\n", False)


@pytest.mark.parametrize("mistake", REFUSED)
def test_a_table_that_names_no_one_instrument_gets_the_warning(off, mistake):
    done, _ = off(REFUSED[mistake])
    assert done.exit_code == 2
    assert "RF MAY STILL BE ON" in done.stderr and "RF is off" not in done.output


@pytest.mark.parametrize("arguments", [["no-such.toml"], ["paper", "--set", "nonsense"]])
def test_a_wrong_command_gets_the_warning(off, arguments):
    done, _ = off(TABLE, *arguments)
    assert done.exit_code == 2 and "RF MAY STILL BE ON" in done.stderr


VALUES = st.recursive(st.text(max_size=12) | st.integers(-9, 9), st.lists, max_leaves=5)


@given(
    table=st.dictionaries(st.from_regex(r"[a-z]{1,6}", fullmatch=True), VALUES, min_size=1),
    rubbish=st.text("[]=#.,{} \nab1", max_size=30),
)
def test_a_sound_table_is_salvaged_whole_from_between_any_rubbish(table, rubbish):
    sound = tomli_w.dumps({"transmitter": table}, multiline_strings=True)
    expected = tomllib.loads(sound)["transmitter"]
    text = f"[surface]\n{rubbish}\n{sound}[receiver]\n{rubbish}"
    assert salvage_transmitter(text) == {"transmitter": expected}
