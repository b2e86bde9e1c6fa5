"""Which runs each figure needs. A run that several figures need is made once."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from controller.studies.paper import experiments as runs
from controller.studies.paper.table import FigureData
from controller.studies.workers import Failure, on_this_machine
from drivers.errors import InputError

ANTENNAS = (4, 5, 6)
COMPARISON_ITERATIONS = 130
COMPARISON_TRIALS = 5000


@dataclass(frozen=True, kw_only=True)
class Scale:
    """How much to run. Group sizes go from large to small, and all else from small to large."""

    channels: int
    ce_group_sizes: tuple[int, ...]
    ce_iterations: tuple[int, ...]
    group_sizes: tuple[int, ...]
    steps_deg: tuple[int, ...]
    search_bits: int
    dbf_trials: tuple[int, ...]


FULL = Scale(
    channels=10,
    ce_group_sizes=(16, 8, 4),
    ce_iterations=(20, 40, 60, 80, 100, 130, 160, 200),
    group_sizes=(16, 8, 4, 2, 1),
    steps_deg=(1, 2, 5),
    search_bits=20_000,
    dbf_trials=(100, 200, 400, 600, 700, COMPARISON_TRIALS),
)
QUICK = Scale(
    channels=5,
    ce_group_sizes=(16, 8, 4),
    ce_iterations=(20, 60, 130),
    group_sizes=(16, 8, 4),
    steps_deg=(1, 2),
    search_bits=5000,
    dbf_trials=(200, 600, 700, COMPARISON_TRIALS),
)


class _Job(NamedTuple):
    experiment: Callable[..., runs.Values]
    arguments: tuple[Any, ...]


class _Source(NamedTuple):
    job: _Job
    value: str


@dataclass(frozen=True)
class _Layout:
    """A job for each point of `outer` and each channel. Its values span `inner`."""

    outer: dict[str, Sequence[int]]
    inner: dict[str, Sequence[int]]
    columns: dict[str, Callable[..., _Source]]


def measure_figures(
    scale: Scale, on_progress: Callable[[int, int], None], jobs: int | None = None
) -> dict[int, FigureData]:
    """Each figure's data by the paper's number. `on_progress` gets the runs done, and all."""
    channels = tuple(range(1, scale.channels + 1))
    layouts = _layouts(scale)
    needed = list(
        dict.fromkeys(
            source.job
            for layout in layouts.values()
            for column in layout.columns
            for source in _sources(layout, column, channels)
        )
    )
    random.Random(0).shuffle(needed)  # so that the rate so far foretells the time left
    results: dict[_Job, runs.Values] = {}
    on_progress(0, len(needed))
    with closing(on_this_machine(_run, needed, jobs)) as finished:
        for index, result in finished:
            if isinstance(result, Failure):
                raise InputError(f"a run failed: {result.error}; free some memory and try again")
            results[needed[index]] = result
            on_progress(len(results), len(needed))
    return {number: _table(layout, channels, results) for number, layout in layouts.items()}


def _run(job: _Job) -> runs.Values:
    with threadpool_limits(1):
        return job.experiment(*job.arguments)


def _sources(layout: _Layout, column: str, channels: Sequence[int]) -> list[_Source]:
    points = itertools.product(*layout.outer.values(), channels)
    return [layout.columns[column](*point) for point in points]


def _table(
    layout: _Layout, channels: Sequence[int], results: dict[_Job, runs.Values]
) -> FigureData:
    inner = [len(axis) for axis in layout.inner.values()]
    shape = [*map(len, layout.outer.values()), len(channels), *inner]
    columns = {}
    for column in layout.columns:
        values = [
            np.broadcast_to(results[job][value], inner or 1)
            for job, value in _sources(layout, column, channels)
        ]
        columns[column] = np.moveaxis(np.reshape(values, shape), len(layout.outer), -1)
    return FigureData({**layout.outer, **layout.inner, "channel": channels}, columns)


def _layouts(scale: Scale) -> dict[int, _Layout]:
    def of(value: str, experiment: Callable[..., runs.Values], *arguments: Any) -> _Source:
        return _Source(_Job(experiment, arguments), value)

    every = tuple(range(1, 201))
    tens = tuple(range(10, 201, 10))
    phase_bits = tuple(range(0, 2001, 20))
    search_bits = tuple(sorted({round(n) for n in np.geomspace(10, scale.search_bits, 80)} | {100}))
    ce_axes: dict[str, Sequence[int]] = {
        "antennas": ANTENNAS,
        "group_size": scale.ce_group_sizes,
        "iterations": scale.ce_iterations,
    }

    def ce_w(m: int, k: int, n: int, c: int) -> _Source:
        return of("harvested_w", runs.channel_estimation, m, k, n, c)

    def dbf_w(m: int, k: int, trials: int, iterations: Sequence[int], c: int) -> _Source:
        return of("harvested_w", runs.distributed_beamforming, m, k, trials, iterations, c)

    return {
        4: _Layout(
            {"antennas": ANTENNAS},
            {"iterations": every},
            {"error": lambda m, c: of("error", runs.accpm_errors, m, every, c)},
        ),
        5: _Layout(
            ce_axes, {}, {"error": lambda *point: of("error", runs.channel_estimation, *point)}
        ),
        6: _Layout(
            ce_axes,
            {},
            {
                "harvested_w": ce_w,
                "ideal_w": lambda m, k, _n, c: of("ideal_w", runs.baselines, m, k, c),
                "random_irs_w": lambda m, k, _n, c: of("random_irs_w", runs.baselines, m, k, c),
            },
        ),
        7: _Layout(
            {},
            {"group": tuple(range(1, 9)), "bits": phase_bits},
            {
                "phase_deg": lambda c: of("phase_deg", runs.group_phases, phase_bits, c),
                "optimum_deg": lambda c: of("optimum_deg", runs.group_phases, phase_bits, c),
            },
        ),
        8: _Layout(
            {"group_size": scale.group_sizes, "step_deg": scale.steps_deg},
            {"bits": search_bits},
            {
                "harvested_w": lambda k, step, c: of(
                    "harvested_w", runs.surface_search, k, step, search_bits, c
                )
            },
        ),
        9: _Layout(
            {"antennas": ANTENNAS, "trials": scale.dbf_trials},
            {"iterations": tens},
            {
                "harvested_w": lambda m, trials, c: dbf_w(m, 8, trials, tens, c),
                "random_w": lambda m, _n, c: of("random_w", runs.baselines, m, 8, c),
            },
        ),
        10: _Layout(
            {"antennas": ANTENNAS, "group_size": scale.group_sizes},
            {},
            {
                "ce_w": lambda m, k, c: ce_w(m, k, COMPARISON_ITERATIONS, c),
                "dbf_w": lambda m, k, c: dbf_w(
                    m, k, COMPARISON_TRIALS, (COMPARISON_ITERATIONS,), c
                ),
                "beam_training_w": lambda m, k, c: of("beam_training_w", runs.baselines, m, k, c),
                "random_w": lambda m, k, c: of("random_w", runs.baselines, m, k, c),
                "ideal_w": lambda m, k, c: of("ideal_w", runs.baselines, m, k, c),
            },
        ),
    }
