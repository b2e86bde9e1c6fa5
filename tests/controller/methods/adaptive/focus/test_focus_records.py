"""The focusing stages learn from any probes and bits, and from an earlier answer."""

import numpy as np
import pytest

from controller.methods import create_method
from controller.methods.base import Probe
from tests.support.scenes import FIRST_SEED, Draw, Scene

SCENE = Scene(12, 12, bench={"power_w": 0.25})


def recorded(trial, method, intervals):
    record, reference = [], 0.0
    while len(record) < intervals and (probe := method.ask()) is not None:
        rose = trial.share(probe) >= reference
        reference = trial.share(probe) if rose or not probe.hold_peak else reference
        method.tell(rose)
        record.append((probe, rose))
    return record


def told(trial, record):
    method = create_method("adaptive", trial.capabilities, seed=77)
    for probe, rose in record:
        method.observe(probe, rose)
    return method


@pytest.fixture(scope="module")
def run():
    trial = Draw(SCENE, FIRST_SEED)
    method = trial.method()
    return trial, recorded(trial, method, 1000), method.best()


def test_probes_depend_on_the_seed_and_the_bits_alone(run):
    trial, record, _ = run
    method = trial.method()
    for probe, rose in record:
        method.best()
        again = method.ask()
        assert np.array_equal(again.reflection, probe.reflection)
        assert np.array_equal(again.beams, probe.beams)
        method.tell(rose)
    assert method.ask() is None


def test_another_seed_reads_the_same_answer_from_a_record(run):
    trial, record, answer = run
    reader = told(trial, record)
    assert trial.share(reader.best()) > trial.share(answer) - 0.05
    assert reader.support(answer) > 0.9


@pytest.mark.parametrize("kept", [1, 15, 45, 80])
def test_a_run_goes_on_from_any_point_of_a_record(run, kept):
    trial, record, _ = run
    method = told(trial, record[:kept])
    reference = trial.share(record[kept - 1][0])
    while method.intervals < 100 and (probe := method.ask()) is not None:
        rose, reference = trial.share(probe) >= reference, trial.share(probe)
        method.tell(rose)
    assert trial.share(method.best()) > 0.88


def test_random_patterns_that_another_method_chose_show_the_focus(run):
    trial, rng = run[0], np.random.default_rng(0)
    probes = [Probe(np.array([[0.5]]), rng.choice([1.0 + 0j, -1.0], 144)) for _ in range(68)]
    shares = [trial.share(probe) for probe in probes]
    record = zip(probes, np.diff(shares, prepend=0) >= 0, strict=True)
    assert trial.share(told(trial, record).best()) > 0.6


def test_an_earlier_answer_is_kept_if_it_holds_and_dropped_if_not(run):
    _, _, answer = run
    trial = Draw(SCENE, FIRST_SEED)
    method = trial.method()
    method.start_from(answer)
    assert min(trial.curve(method, [0, 10, 30, 100])) > trial.share(answer) - 0.06

    elsewhere = Draw(SCENE, FIRST_SEED + 1)
    method = elsewhere.method()
    method.start_from(answer)
    assert elsewhere.share(answer) < 0.5
    assert elsewhere.curve(method, [170])[0] > 0.88
