"""The single runs behind the figures. `channel` seeds both the fading and the method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from controller.methods import create_method
from controller.methods.base import Method, Setting
from controller.methods.paper.ce import ChannelEstimation
from controller.methods.paper.dbf import DistributedBeamforming
from controller.numerics.error import normalised_error
from controller.numerics.ideal import matched_beam
from controller.studies.in_process import ideal_w
from drivers.bench.config import BenchConfig
from drivers.bench.shipped import shipped_setups
from drivers.files.text_files import read_toml
from sim_devices.offline import OfflineBench

ELEMENTS = 64
RANDOM_DRAWS = 100
Values = dict[str, Any]


def paper_bench(antennas: int, group_size: int, channel: int) -> OfflineBench:
    path = shipped_setups()["paper"]  # by its path, since a user's file may be named "paper"
    changes = {
        "transmitter.antennas": antennas,
        "surface.groups": ELEMENTS // group_size,
        "simulation.seed": channel,
    }
    return OfflineBench(BenchConfig(read_toml(path), "paper", path.parent).changed(changes))


def accpm_errors(antennas: int, iterations: Sequence[int], channel: int) -> Values:
    """The error of the analytic centre, for one random pattern."""
    bench = paper_bench(antennas, 8, channel)
    method = DistributedBeamforming(
        bench.capabilities, channel, trials=0, iterations=max(iterations)
    )
    effective = method.best().reflection @ bench.channel()[0]
    truth = np.outer(effective.conj(), effective)
    pauses = _pauses(bench, method, "beam", iterations)
    return {"error": [normalised_error(method.accpm.centre, truth) for _ in pauses]}


def channel_estimation(antennas: int, group_size: int, iterations: int, channel: int) -> Values:
    bench = paper_bench(antennas, group_size, channel)
    method = ChannelEstimation(bench.capabilities, channel, iterations=iterations)
    return {
        "harvested_w": bench.harvested_w(bench.run(method)),
        "error": normalised_error(method.channel_estimate, bench.channel()[0]),
    }


def baselines(antennas: int, group_size: int, channel: int) -> Values:
    bench = paper_bench(antennas, group_size, channel)
    fits, truth = bench.capabilities, bench.channel()[0]
    seeds = range(channel * RANDOM_DRAWS, (channel + 1) * RANDOM_DRAWS)
    drawn = [bench.run(create_method("random", fits, seed)) for seed in seeds]
    matched = [
        Setting(matched_beam(setting.reflection @ truth, fits.power_w), setting.reflection)
        for setting in drawn
    ]
    return {
        "ideal_w": ideal_w(bench),
        "beam_training_w": bench.harvested_w(bench.run(create_method("beam-training", fits))),
        "random_w": np.mean([bench.harvested_w(setting) for setting in drawn]),
        "random_irs_w": np.mean([bench.harvested_w(setting) for setting in matched]),
    }


def group_phases(bits: Sequence[int], channel: int) -> Values:
    """Each group's phase, and the phase that would be best with the others left as they are."""
    bench = paper_bench(4, 8, channel)
    method = DistributedBeamforming(bench.capabilities, channel, trials=max(bits), delta_deg=2)
    patterns = np.array([method.best().reflection for _ in _pauses(bench, method, "surface", bits)])
    truth = bench.channel()[0]
    coupling = truth @ truth.conj().T
    np.fill_diagonal(coupling, 0)
    best = (patterns @ coupling).T
    return {
        "phase_deg": np.angle(patterns.T, deg=True),
        "optimum_deg": np.angle(best, deg=True),
    }


def surface_search(group_size: int, step_deg: int, bits: Sequence[int], channel: int) -> Values:
    """The incumbent's power under the isotropic covariance."""
    bench = paper_bench(4, group_size, channel)
    method = DistributedBeamforming(
        bench.capabilities, channel, trials=max(bits), delta_deg=step_deg
    )
    pauses = _pauses(bench, method, "surface", bits)
    return {"harvested_w": [bench.harvested_w(method.best()) for _ in pauses]}


def distributed_beamforming(
    antennas: int, group_size: int, trials: int, iterations: Sequence[int], channel: int
) -> Values:
    """One run serves every N_A, since a shorter ACCPM is the start of a longer one."""
    bench = paper_bench(antennas, group_size, channel)
    method = DistributedBeamforming(
        bench.capabilities, channel, trials=trials, delta_deg=2, iterations=max(iterations)
    )
    pauses = _pauses(bench, method, "beam", iterations)
    return {"harvested_w": [bench.harvested_w(method.best()) for _ in pauses]}


def _pauses(
    bench: OfflineBench, method: Method, stage: str, counts: Sequence[int]
) -> Iterator[None]:
    """Pause after each of these numbers of a stage's intervals, or at the method's end."""
    steps, done = (name for name in bench.steps(method) if name == stage), 0
    for count in counts:
        while done < count and next(steps, None):
            done += 1
        yield
