import json

import numpy as np
import pytest

from controller import load_record
from controller.procedures.checks.elements import check_elements
from controller.report.kinds import account_of
from drivers import DeviceError, InputError
from tests.support.command import bitbeam
from tests.support.fakes import fake_bench
from tests.support.world_bench import WorldBench, share_of_ideal

ROOM = {"channel": "room", "seed": 3, "reading_noise": 0.05, "flipped_bits": 0.02}
SMALL = {"surface.rows": 6, "surface.columns": 6}


def true_verdicts(bench):
    alive = bench.world.channel.cascaded.any(axis=1).reshape(bench.config.grouping.rows, -1)
    return np.where(alive, "live", "dead")


@pytest.mark.parametrize(
    ("unit", "power_control", "law"),
    [
        (None, True, float),
        ("W", True, float),
        ("counts", False, lambda power_w: 40 + round(3e5 * abs(power_w) ** 0.5 * 50)),
        ("V", True, lambda power_w: -np.log(abs(power_w) + 1e-15)),
    ],
)
def test_dead_elements_are_found_where_they_are(unit, power_control, law):
    with WorldBench(SMALL, unit, power_control, dead_elements=0.12, **ROOM) as bench:
        bench.receiver.law = law
        found = check_elements(bench)
        assert bench.world.beams is None
    truth = true_verdicts(bench)
    assert found.by == ("readings" if unit else "bits") and not found.passed
    assert ((found.verdicts == truth) | (found.verdicts == "unknown")).all()
    assert np.sum(found.verdicts == "dead") >= 3 and np.sum(found.verdicts == "unknown") <= 1


def test_the_map_is_the_channel_though_only_a_focused_beam_is_detected():
    threshold = share_of_ideal(0.2, **ROOM)
    with WorldBench(unit="W", rectifier_threshold=threshold, **ROOM) as bench:
        found = check_elements(bench)
    effects = (10 ** (found.effect_db / 20) * np.exp(1j * np.radians(found.phase_deg))).ravel()
    channel = bench.world.channel.cascaded[:, 0]
    match = max(abs(effects @ channel), abs(effects @ channel.conj()))
    assert match > 0.98 * np.linalg.norm(effects) * np.linalg.norm(channel)
    assert found.passed and (found.verdicts == "live").all()


def test_too_few_intervals_give_no_verdict():
    with WorldBench(dead_elements=0.5, **ROOM) as bench:
        found = check_elements(bench, intervals=100)
    assert "dead" not in found.verdicts and found.findings[-2].mark == "?"


def test_no_map_is_made_through_a_lag(tmp_path):
    with WorldBench(late_readings="5 ms") as bench:
        bench.truth = bench.world
        found = check_elements(bench, out=tmp_path / "r")
    assert not found.passed and found.verdicts.size == 0 and "FAIL lag" in repr(found)
    assert account_of(load_record(found.record)).told.headlines[0].value == "lag"


@pytest.mark.parametrize("trouble", [KeyboardInterrupt(), DeviceError("surface", "gone")])
def test_rf_goes_off_and_the_record_ends_however_the_map_does(trouble, tmp_path):
    bench, room = fake_bench()

    def interrupt(interval):
        if interval.stage == "elements":
            raise trouble

    with bench:
        with pytest.raises(type(trouble)):
            check_elements(bench, out=tmp_path / "r", on_interval=interrupt)
        assert room.beams is None
    record = load_record(tmp_path / "r")
    assert record.status in ("interrupted", "fault")
    assert account_of(record).told.headlines[0].value == "not finished"


@pytest.mark.parametrize("intervals", [0, 1.5, 10**9])
def test_bad_intervals_are_refused_before_any_rf(intervals):
    bench, room = fake_bench()
    with bench, pytest.raises(InputError, match="intervals"):
        check_elements(bench, intervals=intervals)
    assert "transmit" not in room.calls


def test_a_half_dead_miswired_twin_fails_and_its_record_is_drawn(tmp_path):
    keys = ["channel=room", "dead_elements=0.5", 'surface={wiring="serpentine"}']
    sets = [f"--set=simulation.{key}" for key in keys]
    command = ["check", "usrp-pin", "--simulate", "--elements", "--out=r", "--intervals=800", *sets]
    said = bitbeam(*command, cwd=tmp_path, status=3).stdout
    assert "works" not in said and said.endswith("RF is off.\n")
    assert "of 64 elements: 32 dead" in said and 'wiring = "serpentine"' in said
    record = load_record(tmp_path / "r")
    drawn = [line.split()[1:] for line in said.splitlines() if line[:4].strip().isdigit()]
    assert ((np.array(drawn) == "X") == (np.array(record.outcome["verdicts"]) == "dead")).all()
    account = account_of(record)
    assert account.told.headlines[1].value == "32 of 64"
    assert all(plot.file("png").startswith(b"\x89PNG") for plot in account.plots[:2])

    log = tmp_path / "r" / "log.jsonl"
    *lines, end = log.read_text().splitlines()
    log.write_text("\n".join([*lines, json.dumps(json.loads(end) | {"effect_db": [1]}), ""]))
    with pytest.raises(InputError, match="map is damaged"):
        account_of(load_record(tmp_path / "r"))
