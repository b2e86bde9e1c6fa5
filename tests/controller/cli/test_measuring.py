import os

import numpy as np
import pytest

from tests.support.command import bitbeam, bitbeam_json


def test_measure_agrees_with_the_runs_truth_at_each_power(tmp_path):
    twin = ("generator-ris", "--simulate")
    run = bitbeam_json(
        "run", *twin, "--method", "greedy", "--budget", 40, "--out", "r", cwd=tmp_path
    )
    truth = run["simulation"]
    assert run["received_w"] == pytest.approx(truth["harvested_w"], rel=0.01)
    np.savetxt(tmp_path / "off.csv", np.zeros((16, 16)), fmt="%d", delimiter=",")
    arguments = ("uniform", "r", "off.csv", "--over", "power=0 dBm,10 dBm", "--out", "m")
    found = bitbeam_json("measure", *twin, *arguments, cwd=tmp_path)
    assert [gain["name"] for gain in found["settings"]] == ["uniform", "r", "off.csv"]
    gain_db = 10 * np.log10(truth["harvested_w"] / truth["uniform_w"])
    low, high = (point["settings"] for point in found["points"])
    for gains in (low, high):
        assert [gain["gain_db"] for gain in gains] == pytest.approx([0, gain_db, 0], abs=0.05)
    assert high[1]["reading"] == pytest.approx(10 * low[1]["reading"], rel=0.01)
    assert "nothing to resume" in bitbeam("resume", "m", cwd=tmp_path).stderr


def test_an_inverted_detector_exits_3_and_its_run_cannot_be_resumed(tmp_path):
    arguments = ("paper", "--method", "dbf", "--set", "receiver.invert=true", "--out", "r")
    inverted = ("--set", "simulation.receiver.invert=false")
    stopped = bitbeam("run", *arguments, *inverted, cwd=tmp_path, status=3)
    assert "inverted" in stopped.stderr and "bitbeam resume" not in stopped.stderr
    assert "start a new run" in bitbeam("resume", "r", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["measure", "paper", "uniform", "--over", "frequency"], "write it like"),
        (["measure", "paper", "uniform", "--over", "frequency=2,4 GHz"], "no unit"),
        (["run", "paper", "--from", "nowhere"], "no such file or folder"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(tmp_path, arguments, message):
    assert message in bitbeam(*arguments, cwd=tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="caps memory with a POSIX limit")
def test_a_bench_too_large_for_the_memory_is_refused(tmp_path):
    def cap_memory():
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))

    keys = ("surface.rows=256", "surface.columns=256", "transmitter.antennas=64")
    sets = [word for key in (*keys, "surface.groups=elements") for word in ("--set", key)]
    arguments = ("run", "paper", "--method", "adaptive", *sets)
    refused = bitbeam(*arguments, cwd=tmp_path, status=2, preexec_fn=cap_memory)
    assert "GB of memory" in refused.stderr
