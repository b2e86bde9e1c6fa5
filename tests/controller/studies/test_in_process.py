import numpy as np
import pytest

from controller import create_method, load_record, run
from controller.studies.in_process import simulated_tables
from drivers.bench.config import BenchConfig, load_bench
from drivers.bench.shipped import shipped_setups
from sim_devices import simulate
from sim_devices.offline import OfflineBench

ROUGH = {
    "static_path": True,
    "surface.states": "1-bit",
    "surface.off_state": False,
    "receiver.peak_hold": False,
    "transmitter.max_beams": 1,
    "simulation.reading_noise": 0.05,
    "simulation.flipped_bits": 0.02,
    "simulation.drift_correlation": 0.9,
    "simulation.surface.states": [[0.9, 0.1], [-0.6, 0.3]],
}


def in_process(setup, changes=None):
    config = load_bench(setup, changes)
    return OfflineBench(BenchConfig(simulated_tables(config), config.source, config.folder))


@pytest.mark.parametrize(
    ("name", "options", "changes"),
    [
        ("ce", {"iterations": 20}, {}),
        ("dbf", {"trials": 200, "iterations": 30}, {"transmitter.antennas": 5}),
        ("beam-training", {}, {"simulation.seed": 9}),
        ("dbf", {"trials": 60, "iterations": 30}, ROUGH),
    ],
)
def test_the_bits_are_those_of_the_zeromq_path(tmp_path, name, options, changes):
    with simulate("paper", changes) as served:
        result = run(served, name, seed=4, out=tmp_path / "run", **options)
        capabilities = served.capabilities
    record = load_record(tmp_path / "run")

    bench = in_process("paper", changes)
    assert bench.capabilities.states == capabilities.states
    method, bits = create_method(name, bench.capabilities, seed=4, **options), []
    while (probe := method.ask()) is not None:
        bits.append(bench.interval(probe)[0])
        method.tell(bits[-1])

    assert 0 < sum(bits) < len(bits)
    assert bits == record.rose.tolist()
    assert np.array_equal(method.best().beams, result.beams)
    assert np.array_equal(method.best().reflection, result.reflection)


@pytest.mark.parametrize("setup", shipped_setups())
def test_a_lab_bench_keeps_its_abilities_and_loses_its_drivers(setup):
    config = load_bench(setup)
    tables = simulated_tables(config)
    assert {tables[role]["driver"] for role in config.devices} == {"sim"}
    fits = in_process(setup).capabilities
    assert (fits.antennas, fits.groups) == (config.antennas, config.grouping.groups)
    assert (fits.power_w, fits.static_path) == (config.power_w, config.static_path)
    assert fits.states == config.states


def test_a_one_tone_receiver_limits_the_beams():
    changes = {"receiver.model": "spectrum-analyser"}
    assert in_process("usrp-pin").capabilities.beam_limit == 2
    assert in_process("usrp-pin", changes).capabilities.beam_limit == 1


def test_a_method_cannot_pass_the_benchs_limits():
    bench = in_process("paper", ROUGH)
    probe = create_method("greedy", bench.capabilities).ask()
    make = type(probe)
    with pytest.raises(ValueError, match="past the power limit"):
        bench.interval(make(2 * probe.beams, probe.reflection))
    with pytest.raises(ValueError, match="not a state"):
        bench.interval(make(probe.beams, 1j * probe.reflection))
    with pytest.raises(ValueError, match="hold_peak"):
        bench.interval(make(probe.beams, probe.reflection, hold_peak=True))
