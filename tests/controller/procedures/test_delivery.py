import numpy as np
import pytest
from typer.testing import CliRunner

from controller import Setting, load_record
from controller.cli.app import app
from controller.procedures.delivery import apply
from drivers import DeviceError, DoubtfulInterval, InputError
from drivers.errors import RunStopped
from tests.support.fakes import fake_bench
from tests.support.offline import power
from tests.support.twins import rf_on, served

SETTING = Setting(np.eye(4)[:, 1:2], np.resize([1, -1j], 8))


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr("controller.procedures.delivery._VERIFY_EVERY_S", 0.001)


def until_stopped(bench, setting, ticks, **options):
    seen = []

    def tick(interval):
        seen.append(interval)
        if len(seen) == ticks:
            bench.stop("enough")

    with pytest.raises(RunStopped, match="enough"):
        apply(bench, setting, on_interval=tick, **options)
    return seen


def test_a_setting_is_held_for_its_time_and_then_rf_is_off():
    bench, room = fake_bench()
    with bench:
        delivery = apply(bench, SETTING, 0.05)
        assert room.beams is None and np.array_equal(room.reflection, SETTING.reflection)
        assert delivery.on_air_s >= 0.05
        bench.transmitter.transmit(SETTING.beams)  # the time limit has gone with it
        assert room.beams is not None


def test_the_transmitter_is_asked_again_after_each_reading(monkeypatch):
    """That is how a VNA knows to sweep freely, instead of waiting for its next trigger."""
    bench, _ = fake_bench()
    calls, compare, verify = [], bench.receiver.compare, bench.transmitter.verify
    monkeypatch.setattr(bench.receiver, "compare", lambda h: calls.append("read") or compare(h))
    monkeypatch.setattr(bench.transmitter, "verify", lambda: calls.append("ask") or verify())
    with bench:
        until_stopped(bench, SETTING, 5)
    assert " ".join(calls).count("read ask ask") >= 3


def test_the_record_has_the_setting_the_readings_and_the_ending(tmp_path):
    bench, room = fake_bench()
    with bench:
        until_stopped(bench, SETTING, 5, out=tmp_path, name="mine")
    record = load_record(tmp_path)
    assert (record.kind, record.status, list(record.settings)) == ("apply", "stopped", ["mine"])
    true_w = power(room.channel, room.direct, SETTING.beams, SETTING.reflection)
    assert len(record.reading) and np.allclose(record.reading, true_w, atol=0)
    assert record.outcome["on_air_s"] > 0


def test_a_surface_that_loses_its_pattern_gets_it_again():
    bench, room = fake_bench({("verify", 3): DoubtfulInterval("my board", "restarted")})
    with bench:
        until_stopped(bench, SETTING, 6)
    assert room.calls.count("write") == 2


def test_delivery_goes_on_without_a_receiver_but_not_without_a_surface(caplog):
    bench, room = fake_bench({"compare": DeviceError("my meter", "unplugged")})
    with bench:
        assert len(until_stopped(bench, SETTING, 5)) == 5
    assert room.calls.count("compare") == 1 and "without readings" in caplog.text
    bench, room = fake_bench({("verify", 3): DeviceError("my board", "unplugged")})
    with bench:
        with pytest.raises(DeviceError, match="my board"):
            apply(bench, SETTING)
        assert room.beams is None


@pytest.mark.parametrize(
    ("setting", "duration_s"),
    [
        (Setting(2 * SETTING.beams, SETTING.reflection), 1),
        (Setting(SETTING.beams, np.ones(7)), 1),
        (SETTING.reflection, 1),
        ("no-such.csv", 1),
        *((SETTING, wrong) for wrong in (0, -1, float("nan"), "1 s", True)),
    ],
)
def test_bad_input_transmits_nothing_and_leaves_rf_off(tmp_path, setting, duration_s):
    bench, room = fake_bench()
    with bench:
        bench.transmitter.transmit(SETTING.beams)
        with pytest.raises(InputError):
            apply(bench, setting, duration_s, out=tmp_path / "r")
        assert room.beams is None and room.calls.count("transmit") == 1
    assert not (tmp_path / "r").exists()


def test_a_users_pattern_goes_on_air_as_drawn_and_only_on_a_surface_of_its_shape(
    tmp_path, monkeypatch
):
    def command(*arguments, status=0):
        done = CliRunner().invoke(app, list(map(str, arguments)))
        assert done.exit_code == status, done.output
        return done.output

    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("1,0,0,0\n1,1,0,1\n")
    surface = {"driver": "sim", "rows": 2, "columns": 4, "states": "1-bit"}
    with served(tmp_path, changes={"surface": surface}) as (world, bench):
        assert "RF is off" in command("apply", bench, "--setting", "mine.csv", "--for", "10 ms")
        assert np.allclose(world.elements, [-1, 1, 1, 1, -1, -1, 1, -1]) and not rf_on(world)
        (applied,) = (tmp_path / "runs").iterdir()
        command("report", applied)
        assert "mine.csv" in (applied / "report.html").read_text(encoding="utf-8")
        command("run", bench, "--budget", 5, "--out", "r")
        turned = ("--set", "surface.rows=4", "--set", "surface.columns=2", "--for", "10 ms")
        for arguments in (["r"], [applied], [bench, "--setting", "r"]):
            assert "2 x 4" in command("apply", *arguments, *turned, status=2)
        assert "--setting" in command("apply", bench, status=2)
