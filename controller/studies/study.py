"""A study, checked in full and laid out as cells."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import math
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from controller.methods.options import whole_number
from controller.procedures.run_recipe import choose_recipe
from controller.record.layout import Recipe
from controller.record.ranking import FEEDBACK
from controller.record.sweep import CellLabel, SweepPlan
from controller.studies.cells import Cell
from controller.studies.fingerprint import NamedFiles, fingerprint
from controller.studies.in_process import abilities_of, simulated_tables
from controller.studies.study_file import ANGLE_KEY, MOST_CELLS, StudyFile, read_study_file
from controller.studies.values import beside
from drivers.bench.config import BenchConfig, read_tables, with_changes
from drivers.bench.schema import ROLES
from drivers.bench.shipped import shipped_setups
from drivers.errors import InputError, suggest
from drivers.files.text_files import as_typed
from drivers.files.units import parse_quantity
from drivers.interfaces import Capabilities
from drivers.loading.lab_code import make_importable
from drivers.notes import note
from sim_devices.offline import OfflineBench

_MOST_POINTS = 10_000


class Study:
    """`labels` names the cells, in the order of their numbers."""

    def __init__(self, path: Path, equipment: bool = False, twin: bool = False) -> None:
        """`equipment`: for the bench itself, or with `twin` for its stand-ins."""
        self.file = file = read_study_file(path, equipment)
        self.equipment, self._twin = equipment, twin
        _check_size(file)
        with file.reader.at("bench"):
            tables, self._source, self._folder = _read_bench(file)
        self._tables = with_changes(tables, {FEEDBACK: file.feedback} if file.feedback else {})
        self.plan = SweepPlan(
            study=path.name.encode(errors="replace").decode(),
            twin=twin,
            steps=file.steps,
            methods=file.methods,
            points=[
                dict(zip(file.grid, values, strict=True))
                for values in itertools.product(*file.grid.values())
            ],
            seeds=file.seeds,
        )
        self.labels = self.plan.labels()
        self._worlds: list[bytes] = []
        self._data_files: dict[Path, None] = {}
        self._templates: dict[str, list[tuple[BenchConfig | None, Cell]]] = {
            name: [] for name in file.methods
        }
        self._refusals: dict[tuple[str, str], InputError | None] = {}
        self._unplayed: set[str] = set()
        for point in self.plan.points:
            self._add_point(point)
        self._refuse_idle_keys()
        for (name, _), refusal in self._refusals.items():
            with file.reader.at("methods", name):
                if refusal is not None:
                    raise refusal
        if self._unplayed and not equipment:
            keys = ", ".join(f"simulation.{key}" for key in sorted(self._unplayed))
            note(f"a sweep plays no links or equipment, so it ignores {keys}.")
        self._files = NamedFiles(self._data_files)
        self.fingerprint = fingerprint(file, self._tables, self._files, twin if equipment else None)

    def cells(self) -> list[Cell]:
        """Each cell of a simulated sweep."""
        return [
            dataclasses.replace(cell, recipe=dataclasses.replace(cell.recipe, seed=seed))
            for templates in self._templates.values()
            for _, cell in templates
            for seed in self.file.seeds
        ]

    def on_the_bench(self) -> list[tuple[BenchConfig, Recipe]]:
        """Each cell of one step on equipment, where a seed is the method's alone."""
        return [
            (config, dataclasses.replace(cell.recipe, seed=seed))
            for templates in self._templates.values()
            for config, cell in templates
            for seed in self.file.seeds
            if config is not None
        ]

    def refuse_changed_files(self) -> None:
        self._files.refuse_changes()

    def _add_point(self, point: dict[str, Any]) -> None:
        file = self.file
        changes = {key: beside(file.reader.folder, value) for key, value in point.items()}
        angle_deg = changes.pop(ANGLE_KEY, None)
        shared = {
            key.removeprefix("method."): changes.pop(key)
            for key in point
            if key.startswith("method.")
        }
        usual = self._bench(changes, angle_deg)
        self._worlds.append(_digest_of_world(usual[1]))
        folders = (str(file.reader.folder), str(self._folder))
        for name, templates in self._templates.items():
            options = file.options.get(name, {}) | shared
            config, bench = usual
            if FEEDBACK in options:
                config, bench = self._bench(changes | {FEEDBACK: options.pop(FEEDBACK)}, angle_deg)
            fits, simulated = bench.capabilities, bench.config
            with file.reader.at("methods", name):
                recipe = self._recipe(config, name, options)
                self._try(recipe, fits)
            files = {".".join(key): str(path) for key, path in simulated.reader.files.items()}
            abilities = {"power_control": fits.power_control, FEEDBACK: fits.feedback}
            cell = Cell(simulated.tables, files, recipe, folders, abilities, angle_deg)
            templates.append((config if self.equipment else None, cell))

    def _bench(
        self, changes: dict[str, Any], angle_deg: float | None
    ) -> tuple[BenchConfig, OfflineBench]:
        """The bench with some keys changed, and a simulated one of the same abilities."""
        reader = self.file.reader
        # A wrong value may come from either file, so errors name both.
        source = self._source + (f", with the grid of {reader.source}" if changes else "")
        with reader.at("grid" if changes else "bench"):
            config = BenchConfig(with_changes(self._tables, changes), source, self._folder)
            if "transmitter.power" in changes and (own := self._tables["transmitter"].get("power")):
                config.own_power_w = min(config.power_w, parse_quantity(own, "w"))
            simulated = BenchConfig(simulated_tables(config), source, self._folder)
            bench = OfflineBench(simulated, **abilities_of(config))
            if self.equipment and not self._twin:
                config.refuse_placeholders(*ROLES)
            if "states" in config.simulation.surface:
                real = config.changed({"surface.states": config.simulation.surface["states"]})
                self._data_files |= dict.fromkeys(real.reader.files.values())
        if angle_deg is not None:
            with reader.at("steps"):
                bench.world.turn_to(angle_deg)
        self._unplayed |= _unplayed_keys(config)
        self._data_files |= dict.fromkeys(p for p in config.reader.files.values() if p.is_file())
        for device in config.devices.values():
            self._note_own_code(device.driver, device.driver_class)
        return config, bench

    def _refuse_idle_keys(self) -> None:
        """A key that changes nothing would draw a flat line that looks like a finding."""
        grid = self.file.grid
        worlds = np.array(self._worlds).reshape([len(values) for values in grid.values()])
        for axis, key in enumerate(grid):
            table = key.partition(".")[0]
            with self.file.reader.at(*(["steps"] if key == ANGLE_KEY else ["grid", key])):
                if self.equipment and table == "simulation" and not self._is_simulated():
                    raise InputError("has no effect on equipment; remove it")
                all_alike = (worlds == worlds.take([0], axis)).all()
                if all_alike and len(grid[key]) > 1 and table != "method" and not self.equipment:
                    room = ', or write channel = "room" under [simulation]'
                    room *= key in ("frequency", ANGLE_KEY)
                    raise InputError(f"has no effect on this simulated bench; remove it{room}")

    def _is_simulated(self) -> bool:
        config, _ = self.on_the_bench()[0]
        return self._twin or any(device.driver == "sim" for device in config.devices.values())

    def _recipe(self, config: BenchConfig, name: str, options: dict[str, Any]) -> Recipe:
        if ":" in name:
            make_importable(self.file.reader.folder)
        if reserved := options.keys() & {"name", "seed", "capabilities"}:
            raise InputError(f"'{min(reserved)}' is set by the study, not by an option; remove it")
        budget = options.pop("budget", None)
        budget = None if budget is None else whole_number("budget", budget, least=1)
        recipe = choose_recipe(config, name, 0, budget, options)
        if recipe.options.get("track") is True and recipe.budget is None:
            raise InputError("would track for ever; give it a budget, such as budget = 2000")
        return recipe

    def _try(self, recipe: Recipe, capabilities: Capabilities) -> None:
        """A method may fail on some of the grid's benches, but not on all, nor on equipment."""
        key = (recipe.name, repr(recipe))
        if key in self._refusals and self._refusals[key] is None and not self.equipment:
            return
        try:
            method = recipe.create(capabilities)
        except (ValueError, TypeError) as error:
            if self.equipment:
                raise InputError(str(error)) from None
            self._refusals.setdefault(key, InputError(str(error)))
            return
        self._refusals[key] = None
        self._note_own_code(recipe.name, type(method))

    def _note_own_code(self, name: str, found: type) -> None:
        source = getattr(sys.modules.get(found.__module__), "__file__", None)
        if ":" in name and source and Path(source).is_file():
            self._data_files[Path(source)] = None


def describe_cell(label: CellLabel) -> str:
    _, method, point, seed = label
    settings = [f"{key} = {as_typed(value)}" for key, value in point.items()]
    return ", ".join([method, *settings, f"seed {seed}"])


def _check_size(file: StudyFile) -> None:
    points = math.prod(map(len, file.grid.values()))
    cells = max(1, len(file.steps)) * len(file.methods) * points * len(file.seeds)
    if points > _MOST_POINTS or cells > MOST_CELLS:
        raise InputError(
            f"{file.reader.source}: its steps, methods, grid and seeds make {points:,} points and "
            f"{cells:,} cells, past the limit of {_MOST_POINTS:,} points or {MOST_CELLS:,} cells; "
            "split the study"
        )


def _read_bench(file: StudyFile) -> tuple[dict[str, Any], str, Path]:
    path = file.reader.folder / Path(file.bench.replace("\\", "/")).expanduser()
    setups = shipped_setups()
    if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on an overlong name
        return read_tables(path)[0], file.bench, path.parent
    if file.bench in setups:
        return read_tables(setups[file.bench])[0], file.bench, file.reader.folder
    raise InputError(
        f"'{file.bench}' is no file beside the study, and no shipped setup; "
        f"{suggest(file.bench, setups)}"
    )


def _unplayed_keys(config: BenchConfig) -> set[str]:
    keys = config.simulation
    differences = {f"{role}.{key}" for role in config.devices for key in getattr(keys, role)} - {
        "surface.states"
    }
    return differences | ({"fault_rate"} if keys.fault_rate else set())


def _digest_of_world(bench: OfflineBench) -> bytes:
    """Of all that a simulated cell depends on, but its method."""
    fits = bench.capabilities
    facts = repr((fits, fits.layout, bench.config.simulation)).encode()
    return hashlib.sha256(facts + b"".join(part.tobytes() for part in bench.channel())).digest()
