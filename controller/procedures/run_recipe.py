"""Which method a run uses, from the bench file and the caller's arguments."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path
from typing import Any

from controller.methods import DEFAULT_METHOD, METHODS, create_method, option_names
from controller.methods.base import Method, Setting
from controller.procedures.memory import check_memory
from controller.procedures.named_setting import SettingName, named_setting
from controller.record.layout import Recipe
from controller.record.result import setting_from_json, setting_to_json
from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig
from drivers.errors import InputError
from drivers.loading.lab_code import make_importable
from drivers.notes import note


def choose_recipe(
    config: BenchConfig,
    name: str | None = None,
    seed: int | None = None,
    budget: int | None = None,
    options: dict[str, Any] | None = None,
) -> Recipe:
    """The bench file's method with these changes. Its options are for its own method only."""
    filed = config.method.name or DEFAULT_METHOD
    if ":" in (name or filed):
        make_importable(config.folder)
    recipe = Recipe(
        name or filed,
        config.method.seed if seed is None else seed,
        config.method.budget if budget is None else budget,
        (config.method_options if name in (None, filed) else {}) | (options or {}),
    )
    if "feedback" in recipe.options and recipe.name in METHODS:
        raise InputError(
            "feedback is a key of the bench, not an option of the method; put it at the top of "
            'the bench file, or open the bench with the change {"feedback": "readings"}'
        )
    # A wrong budget is for the method to name.
    check_memory(recipe.name, config, recipe.budget if isinstance(recipe.budget, int) else None)
    return recipe


def starting_from(earlier: SettingName | Setting | None, recipe: Recipe, bench: Bench) -> Recipe:
    """The recipe with an earlier answer in it, so that the new record stands alone."""
    if earlier is None:
        return recipe
    if isinstance(earlier, Setting):
        setting, name = earlier, getattr(earlier, "record", None)
    else:
        setting, name = named_setting(earlier, bench), earlier
    if name is not None:  # records get shared, so not the folders above it
        name = Path(name).resolve().name if os.path.exists(name) else Path(name).name  # noqa: PTH110
    start = {key: pairs.tolist() for key, pairs in setting_to_json(setting).items()}
    return dataclasses.replace(recipe, start=start | {"name": name})


def method_for_run(
    bench: Bench,
    choice: object,
    seed: int | None,
    budget: int | None,
    options: dict[str, Any],
    earlier: SettingName | Setting | None,
    is_recorded: bool,
) -> tuple[Recipe, Method]:
    """`choice` is a name, a class, an unused method object, or None for the bench file's."""
    if choice is None or isinstance(choice, str):
        recipe = choose_recipe(bench.config, choice, seed, budget, options)
        recipe = starting_from(earlier, recipe, bench)
        return recipe, recipe.create(bench.capabilities)
    if isinstance(choice, type) and issubclass(choice, Method):
        recipe = choose_recipe(bench.config, _name_of(choice), seed, budget, options)
        method = create_method(
            choice, bench.capabilities, recipe.seed, recipe.budget, **recipe.options
        )
    elif isinstance(choice, Method):
        if options or seed is not None or budget is not None or choice.intervals:
            raise InputError("a method object must be unused, and has its own seed and options")
        method, recipe = choice, Recipe(_name_of(type(choice)), choice.seed, choice.budget, {})
        if is_recorded and option_names(type(method)):
            note(
                "a method object's options are not recorded, so resume and replay may fail; "
                f'give the method by name: run(bench, "{recipe.name}", out=..., option=value)'
            )
    else:
        raise InputError(
            f'{choice!r} is not a method; give a name such as "{DEFAULT_METHOD}", '
            "a subclass of bitbeam.Method, or an object of one"
        )
    recipe = starting_from(earlier, recipe, bench)
    if recipe.start is not None:
        method.start_from(setting_from_json(recipe.start))
    return recipe, method


def _name_of(method_class: type) -> str:
    return f"{method_class.__module__}:{method_class.__name__}"
