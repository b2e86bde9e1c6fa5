"""Each way of stopping, through each transmitter's real driver."""

import contextlib
import threading

import pytest

from controller import load_record, run
from controller.procedures.delivery import apply
from drivers.bench.config import load_bench
from drivers.bench.registry import BUILT_IN
from drivers.bench.switching_off import switch_off
from drivers.errors import OutputSwitchedOff, RunStopped
from tests.support.fakes import UnguardedBench
from tests.support.twins import LAB_SETUPS, need_drivers_of, rf_on, served

SETUPS = [
    name
    for name in ("paper", *LAB_SETUPS)
    if load_bench(name).devices["transmitter"].driver_class.switchable
]


def test_the_setups_cover_every_transmitter_that_can_be_switched():
    drivers = {load_bench(name).devices["transmitter"].driver for name in SETUPS}
    assert drivers == set(BUILT_IN["transmitter"]) - {"manual"}


@pytest.fixture(scope="module", params=SETUPS)
def twin(request, tmp_path_factory):
    need_drivers_of(request.param)
    with served(tmp_path_factory.mktemp("twin"), request.param) as (world, path):
        yield world, path


@contextlib.contextmanager
def stopped_once(world, stop):
    """Yields a callback that stops at the first chance. RF must not come back after that."""
    came_back, transmit = [], world.transmit

    def on_interval(_):
        if rf_on(world) and "transmit" not in vars(world):
            person = threading.Thread(target=stop)
            person.start()
            person.join()
            world.transmit = lambda beams: (came_back.append(beams.any()), transmit(beams))

    try:
        yield on_interval
    finally:
        vars(world).pop("transmit", None)
    assert not any(came_back) and not rf_on(world)


def test_off_ends_a_run(twin, tmp_path):
    world, path = twin
    with (
        UnguardedBench(load_bench(path)) as bench,
        stopped_once(world, lambda: switch_off(path)) as stop,
        pytest.raises(RunStopped),
    ):
        run(bench, "dbf", out=tmp_path, on_interval=stop)
    assert "bitbeam off" in load_record(tmp_path).result.error


@pytest.mark.parametrize("work", ["run", "apply"])
def test_an_output_switched_off_from_elsewhere_ends_the_work(twin, work):
    world, path = twin
    config = load_bench(path)
    with (
        UnguardedBench(config) as bench,
        stopped_once(world, config.build("transmitter").force_off) as stop,
        pytest.raises(OutputSwitchedOff),
    ):
        if work == "run":
            run(bench, "adaptive", budget=50, on_interval=stop)
        else:
            apply(bench, "uniform", 20, on_interval=stop)
