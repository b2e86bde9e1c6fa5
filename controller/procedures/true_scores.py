"""What a setting is worth on a simulated bench, beside the ideal and the paper's baselines."""

from __future__ import annotations

import numpy as np

from controller.methods import create_method
from controller.methods.base import Setting
from controller.numerics.ideal import ideal_setting
from controller.procedures.named_setting import uniform_setting
from drivers.bench.truth import Truth
from drivers.interfaces import Capabilities

MOST_SCORED_PATHS = 1 << 19  # elements x antennas; past this the ideal takes minutes and gigabytes
_RANDOM_DRAWS = 32
_MOST_TRAINING_PAIRS = 20_000  # past this the baseline takes longer than it is worth


def score(truth: Truth, capabilities: Capabilities, setting: Setting) -> dict[str, float]:
    """Harvested powers in watts on the true channel, as it is now."""

    def power_w(setting: Setting) -> float:
        return truth.evaluate(setting.beams, setting.reflection)

    drawn = [create_method("random", capabilities, seed).best() for seed in range(_RANDOM_DRAWS)]
    scores = {
        "harvested_w": power_w(setting),
        "ideal_w": truth.evaluate(*ideal_setting(*truth.channel(), capabilities)),
        "uniform_w": power_w(uniform_setting(capabilities)),
        "random_w": float(np.mean([power_w(setting) for setting in drawn])),
    }
    if capabilities.groups * capabilities.antennas <= _MOST_TRAINING_PAIRS:
        trained = truth.answer_of(create_method("beam-training", capabilities))
        scores["beam_training_w"] = power_w(trained)
    return scores
