"""The `sim_bench` fixture. Every pytest run loads this, so it imports little."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from sim_devices.bench import SimulatedBench


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("bitbeam")
    group.addoption("--bench", metavar="FILE", help="run the conformance tests on this equipment")
    group.addoption("--rf", action="store_true", help="let the conformance tests transmit")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "sim_bench(setup='paper', changes=None): the bench that the sim_bench fixture simulates",
    )


@pytest.fixture
def sim_bench(request: pytest.FixtureRequest) -> Iterator[SimulatedBench]:
    """An open, simulated bench: the `paper` setup, unless a `sim_bench` marker says otherwise."""
    from sim_devices.bench import simulate

    marker = request.node.get_closest_marker("sim_bench")
    with simulate(*marker.args, **marker.kwargs) if marker else simulate() as bench:
        yield bench
