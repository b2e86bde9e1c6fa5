"""A study, checked in full and laid out as cells."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import json
import logging
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from controller.methods.options import whole_number
from controller.procedures.runner import choose_recipe
from controller.record.layout import Recipe
from controller.studies.cells import Cell
from controller.studies.in_process import has_power_control, simulated_tables
from controller.studies.study_file import MOST_CELLS, StudyFile, read_study_file
from drivers.bench.config import BenchConfig, read_tables, with_changes
from drivers.bench.schema import ROLES
from drivers.bench.shipped import shipped_setups
from drivers.bench.tables import names_data_file
from drivers.errors import InputError, suggest
from drivers.files.text_files import as_typed
from drivers.interfaces import Capabilities
from drivers.loading.lab_code import make_importable
from sim_devices.offline import OfflineBench

_MOST_POINTS = 10_000
_ADDRESSES = [
    f"{role}.{key}" for role in ROLES for key in ("address", "host", "port", "resource", "uri")
]
log = logging.getLogger("bitbeam")


class Study:
    """Cells are in the order of `itertools.product(methods, points, seeds)`."""

    def __init__(self, path: Path, equipment: bool = False, twin: bool = False) -> None:
        """`equipment`: for the bench itself, or with `twin` for its stand-ins."""
        self.file = file = read_study_file(path, equipment)
        self._equipment, self._twin = equipment, twin
        self._benches: list[BenchConfig] = []
        self._worlds: list[bytes] = []
        with file.reader.at("grid"):
            _check_size(file)
        with file.reader.at("bench"):
            self._tables, self._source, self._folder = _read_bench(file)
        self.points = [
            dict(zip(file.grid, values, strict=True))
            for values in itertools.product(*file.grid.values())
        ]
        self._data_files: dict[Path, None] = {}
        self._templates: dict[str, list[Cell]] = {name: [] for name in file.methods}
        self._refusals: dict[tuple[str, str], InputError | None] = {}
        self._unplayed: set[str] = set()
        for point in self.points:
            self._add_point(point)
        self._refuse_idle_keys()
        for (name, _), refusal in self._refusals.items():
            with file.reader.at("methods", name):
                if refusal is not None:
                    raise refusal
        if self._unplayed and not equipment:
            keys = ", ".join(f"simulation.{key}" for key in sorted(self._unplayed))
            log.warning("note: a sweep plays no links or equipment, so it ignores %s.", keys)
        self._stamps = {path: _stamp(path) for path in self._data_files}
        self.fingerprint = self._fingerprint()

    def cells(self) -> list[Cell]:
        return [
            dataclasses.replace(cell, recipe=dataclasses.replace(cell.recipe, seed=seed))
            for cells in self._templates.values()
            for cell in cells
            for seed in self.file.seeds
        ]

    def on_the_bench(self) -> Iterator[tuple[BenchConfig, Recipe]]:
        """Each cell on equipment, where a seed is the method's alone."""
        for cells in self._templates.values():
            for config, cell in zip(self._benches, cells, strict=True):
                for seed in self.file.seeds:
                    yield config, dataclasses.replace(cell.recipe, seed=seed)

    def labels(self) -> list[tuple[str, dict[str, Any], int]]:
        """Each cell's method, grid values and seed."""
        return list(itertools.product(self.file.methods, self.points, self.file.seeds))

    def refuse_changed_files(self) -> None:
        """Each cell reads the data files afresh, so one that is edited would mix two studies."""
        for path, stamp in self._stamps.items():
            if _stamp(path) != stamp:
                raise InputError(
                    f"{path}: changed during the sweep; put it back and give the same command "
                    "again, or start afresh with another --out"
                )

    def _fingerprint(self) -> str:
        """Of all that decides the results, but of no path, comment or version."""
        file = self.file
        contents = [_digest(path) for path in self._data_files]
        facts = [file.methods, file.seeds, [*file.grid.items()], file.options, self._tables]
        if self._equipment:  # a board may come back under another name
            facts[-1] = with_changes(self._tables, dict.fromkeys(_ADDRESSES))
            facts += [file.steps, self._twin]
        text = json.dumps([*facts, contents], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    def _add_point(self, point: dict[str, Any]) -> None:
        file = self.file
        changes = {key: _beside(file.reader.folder, value) for key, value in point.items()}
        options = {
            key.removeprefix("method."): changes.pop(key)
            for key in point
            if key.startswith("method.")
        }
        # A wrong value may come from either file, so errors name both.
        source = self._source + (f", with the grid of {file.reader.source}" if changes else "")
        with file.reader.at("grid" if changes else "bench"):
            config = BenchConfig(with_changes(self._tables, changes), source, self._folder)
            simulated = BenchConfig(simulated_tables(config), source, self._folder)
            bench = OfflineBench(simulated, power_control=has_power_control(config))
            capabilities = bench.capabilities
            self._worlds.append(_digest_of_world(bench, simulated))
            if self._equipment:
                self._benches.append(config)
                if not self._twin:
                    config.refuse_placeholders(*ROLES)
            if "states" in config.simulation.surface:
                real = config.changed({"surface.states": config.simulation.surface["states"]})
                self._data_files |= dict.fromkeys(real.reader.files.values())
        self._unplayed |= _unplayed_keys(config)
        self._data_files |= dict.fromkeys(p for p in config.reader.files.values() if p.is_file())
        for device in config.devices.values():
            self._note_own_code(device.driver, device.driver_class)
        files = {".".join(key): str(path) for key, path in simulated.reader.files.items()}
        folders = (str(file.reader.folder), str(self._folder))
        for name, cells in self._templates.items():
            with file.reader.at("methods", name):
                recipe = self._recipe(config, name, file.options.get(name, {}) | options)
                self._try(recipe, capabilities)
            cells.append(Cell(simulated.tables, files, recipe, folders, capabilities.power_control))

    def _refuse_idle_keys(self) -> None:
        """A key that changes nothing would draw a flat line that looks like a finding."""
        grid = self.file.grid
        worlds = np.array(self._worlds).reshape([len(values) for values in grid.values()])
        for axis, key in enumerate(grid):
            table = key.partition(".")[0]
            with self.file.reader.at("grid", key):
                if self._equipment and table == "simulation" and not self._is_simulated():
                    raise InputError("has no effect on equipment; remove it")
                all_alike = (worlds == worlds.take([0], axis)).all()
                if all_alike and len(grid[key]) > 1 and table != "method" and not self._equipment:
                    room = ', or write channel = "room" under [simulation]' * (key == "frequency")
                    raise InputError(f"has no effect on this simulated bench; remove it{room}")

    def _is_simulated(self) -> bool:
        return self._twin or any(d.driver == "sim" for d in self._benches[0].devices.values())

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
        if key in self._refusals and self._refusals[key] is None and not self._equipment:
            return
        try:
            method = recipe.create(capabilities)
        except (ValueError, TypeError) as error:
            if self._equipment:
                raise InputError(str(error)) from None
            self._refusals.setdefault(key, InputError(str(error)))
            return
        self._refusals[key] = None
        self._note_own_code(recipe.name, type(method))

    def _note_own_code(self, name: str, found: type) -> None:
        source = getattr(sys.modules.get(found.__module__), "__file__", None)
        if ":" in name and source and Path(source).is_file():
            self._data_files[Path(source)] = None


def describe_cell(method: str, point: dict[str, Any], seed: int) -> str:
    settings = [f"{key} = {as_typed(value)}" for key, value in point.items()]
    return ", ".join([method, *settings, f"seed {seed}"])


def _check_size(file: StudyFile) -> None:
    points = math.prod(map(len, file.grid.values()))
    if points > _MOST_POINTS or points * len(file.methods) * len(file.seeds) > MOST_CELLS:
        raise InputError(
            f"{points:,} settings with {len(file.seeds):,} seeds are past the limit of "
            f"{_MOST_POINTS:,} settings or {MOST_CELLS:,} cells; split the study"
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


def _beside(folder: Path, value: Any) -> Any:
    """A file that the study names is beside the study, not beside the bench."""
    if isinstance(value, list):
        return [_beside(folder, entry) for entry in value]
    if not names_data_file(value):
        return value
    return str(folder / Path(value.replace("\\", "/")).expanduser())


def _unplayed_keys(config: BenchConfig) -> set[str]:
    keys = config.simulation
    differences = {f"{role}.{key}" for role in config.devices for key in getattr(keys, role)} - {
        "surface.states"
    }
    return differences | ({"fault_rate"} if keys.fault_rate else set())


def _digest_of_world(bench: OfflineBench, config: BenchConfig) -> bytes:
    """Of all that a simulated cell depends on, but its method."""
    fits = bench.capabilities
    facts = repr((fits, fits.layout, config.simulation)).encode()
    return hashlib.sha256(facts + b"".join(part.tobytes() for part in bench.channel())).digest()


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
