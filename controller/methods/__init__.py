"""Methods decide what to try next. They see bits and capabilities, and nothing else."""

from __future__ import annotations

import inspect
from typing import Any

from controller.methods.base import Method
from drivers.errors import InputError, suggest
from drivers.interfaces import Capabilities
from drivers.loading.classes import checked_class, load_class, suggest_class

METHODS = {
    "adaptive": "controller.methods.adaptive:Adaptive",
    "ce": "controller.methods.paper.ce:ChannelEstimation",
    "dbf": "controller.methods.paper.dbf:DistributedBeamforming",
    "beam-training": "controller.methods.baselines.beam_training:BeamTraining",
    "random": "controller.methods.baselines.random_setting:RandomSetting",
    "greedy": "controller.methods.baselines.greedy:Greedy",
    "focus-scan": "controller.methods.baselines.focus_scan:FocusScan",
    "vote": "controller.methods.baselines.vote:Vote",
    "csm": "controller.methods.baselines.csm:ConditionalSampleMean",
    "sound": "controller.methods.sound:Sound",
}
DEFAULT_METHOD = "adaptive"


def option_names(method_class: type[Method]) -> set[str]:
    """The keyword arguments that a method's class takes besides the usual three."""
    return inspect.signature(method_class).parameters.keys() - {"capabilities", "seed", "budget"}


def create_method(
    name: str | type[Method],
    capabilities: Capabilities,
    seed: int = 0,
    budget: int | None = None,
    **options: Any,
) -> Method:
    """Make a method, to drive with `ask` and `tell`.

    Args:
        name: A built-in method's name, `my_module:MyMethod`, `my_file.py:MyMethod` or a class.
        capabilities: What the bench can do.
        seed: Of all the method's randomness.
        budget: The most intervals. None leaves the end to the method.
        **options: The method's own.

    Returns:
        The method, before its first probe.

    Raises:
        InputError: If the name or an option is wrong, or the method cannot work on such a bench.
    """
    if isinstance(name, type):
        method_class, name = checked_class(name, Method, name.__name__), name.__name__  # type: ignore[type-abstract]
    elif name in METHODS or ":" in str(name):
        method_class = load_class(METHODS.get(name, name), Method)  # type: ignore[type-abstract]
    else:
        raise InputError(f"unknown method '{name}'; {suggest_class(str(name), METHODS)}")
    signature = inspect.signature(method_class)
    if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        known = option_names(method_class)
        for option in sorted(options.keys() - known):
            raise InputError(f"method '{name}' has no option '{option}'; {suggest(option, known)}")
    try:
        signature.bind(capabilities, seed=seed, budget=budget, **options)
    except TypeError as error:
        raise InputError(
            f"cannot create '{name}': {error}; its constructor must take "
            "(capabilities, seed, budget), and each option needs a value or a default"
        ) from None
    method = method_class(capabilities, seed=seed, budget=budget, **options)
    if not hasattr(method, "intervals"):
        raise InputError(f"'{name}' must call super().__init__(capabilities, seed, budget)")
    return method
