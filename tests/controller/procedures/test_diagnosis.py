import pytest

from controller.procedures.diagnosis import Diagnosis
from drivers import DeviceError, DoubtfulInterval
from sim_devices import simulate
from tests.support.command import bitbeam
from tests.support.fakes import fake_bench
from tests.support.twins import served
from tests.support.world_bench import WorldBench, share_of_ideal

NOISY = {"simulation.reading_noise": 0.05, "simulation.flipped_bits": 0.02}


def diagnose(changes):
    with simulate("paper", changes) as bench:
        return {finding.subject: finding for finding in Diagnosis(bench).findings()}


def failures(findings):
    return [subject for subject, finding in findings.items() if finding.cause]


@pytest.mark.parametrize(
    ("changes", "failing"),
    [
        ({}, []),
        (NOISY, []),
        ({"simulation.noise_floor": "1 W"}, ["link"]),
        ({"simulation.adc_step": "1 W"}, ["link"]),
        ({**NOISY, "simulation.receiver": {"invert": True}}, ["polarity"]),
        ({**NOISY, "simulation.direct_loss": "-60 dB"}, ["surface effect"]),
    ],
)
def test_each_fault_is_found_and_no_other(changes, failing):
    assert failures(diagnose(changes)) == failing


@pytest.mark.parametrize("power_control", [True, False])
@pytest.mark.parametrize("floor", [0, 0.003])
def test_a_rectifier_that_only_a_focused_beam_drives_passes(power_control, floor):
    room = {"surface.rows": 16, "surface.columns": 16}
    threshold, noise = (share_of_ideal(share, room, channel="room") for share in (0.15, floor))
    keys = {"channel": "room", "rectifier_threshold": threshold, "noise_floor": noise}
    with WorldBench(room, None, power_control, direct_loss="40 dB", **keys) as bench:
        assert failures({f.subject: f for f in Diagnosis(bench).findings()}) == []


def test_without_power_control_it_says_what_it_cannot_test():
    with WorldBench(power_control=False, reading_noise=0.05) as bench:
        marks = {f.subject: f.mark for f in Diagnosis(bench).findings()}
    assert [subject for subject in marks if marks[subject] != "ok"] == ["polarity", "resolution"]
    assert marks["polarity"] == marks["resolution"] == "?"


def test_without_power_control_noise_is_no_link():
    with WorldBench(power_control=False, noise_floor="1 W") as bench:
        assert failures({f.subject: f for f in Diagnosis(bench).findings()}) == ["link"]


def test_the_resolution_follows_the_noise():
    assert "0.01 dB" in diagnose({})["resolution"].text
    assert " 1 dB" in diagnose({"simulation.reading_noise": 0.05})["resolution"].text


def test_a_receiver_that_only_claims_peak_hold_is_found():
    bench, _ = fake_bench()
    plain = bench.receiver.compare
    bench.receiver.compare = lambda hold_peak: plain(False)
    with bench:
        assert failures({f.subject: f for f in Diagnosis(bench).findings()}) == ["peak hold"]


def test_boards_that_open_but_do_not_answer_are_both_reported_with_no_rf():
    bench, room = fake_bench(
        {"write": DeviceError("surface", "no OK"), "compare": DoubtfulInterval("receiver", "no UP")}
    )
    with bench:
        pattern, bit = Diagnosis(bench).findings()
    assert "no OK" in pattern.cause and "no UP" in bit.cause
    assert "transmit" not in room.calls


def test_check_shows_identities_and_speed_on_a_twin(tmp_path):
    report = bitbeam("check", "generator-ris", "--simulate", cwd=tmp_path).stdout
    assert "OpenSourceRIS" in report and "intervals a second" in report and "FAIL" not in report
    assert "works" not in report and "Not known: dead elements and wiring" in report
    assert report.endswith("RF is off.\n")


def test_check_reports_every_device_that_does_not_open(tmp_path):
    with served(tmp_path, "generator-ris") as (_, bench):
        pass
    short = [f"--set={role}.timeout=50 ms" for role in ("transmitter", "surface", "receiver")]
    done = bitbeam("check", bench, *short, "--set=surface.boot=50 ms", cwd=tmp_path, status=3)
    assert done.stdout.count("did not open") == 3
    assert all(name in done.stderr for name in ("scpi-generator", "opensource-ris", "scpi-meter"))
