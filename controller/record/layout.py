"""The files of a record, and its header. docs/records.md describes the format."""

from __future__ import annotations

import dataclasses
import platform
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import numpy as np

from controller.methods import create_method
from controller.methods.base import Method
from controller.record.result import setting_from_json
from drivers.bench.bench import Bench
from drivers.interfaces import Capabilities
from drivers.json_arrays import from_pairs, pairs

FORMAT = 1
HEADER_FILE = "run.json"
LOG_FILE = "log.jsonl"
BENCH_FILE = "bench.toml"
RESULT_FILE = "result.json"


@dataclass(frozen=True)
class Recipe:
    """All that it takes to make a method again."""

    name: str
    seed: int
    budget: int | None
    options: dict[str, Any]
    start: dict[str, Any] | None = None
    """The earlier answer that it starts from, as JSON, with the `name` of where that came from."""

    def create(self, capabilities: Capabilities) -> Method:
        method = create_method(self.name, capabilities, self.seed, self.budget, **self.options)
        if self.start is not None:
            method.start_from(setting_from_json(self.start))
        return method


@dataclass(frozen=True)
class Extent:
    """How far a run goes, beside its method's own budget."""

    measures_gain: bool = True
    duration_s: float | None = None


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def versions() -> dict[str, str]:
    found = {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    for package in ("bitbeam", "numpy", "scipy"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "unknown"
    return found


def make_header(bench: Bench, recipe: Recipe, kind: str) -> dict[str, Any]:
    config, capabilities = bench.config, dataclasses.asdict(bench.capabilities)
    if capabilities["states"] is not None:
        capabilities["states"] = pairs(np.array(capabilities["states"]))
    names = [recipe.name, *(device.driver for device in config.devices.values())]
    method = dataclasses.asdict(recipe)
    if recipe.start is None:
        del method["start"]
    return {
        "format": FORMAT,
        "kind": kind,
        "created": now(),
        "method": method,
        "capabilities": capabilities,
        "bench": {
            "source": config.source,
            # Only where a lab's own code may have to be found again: records get shared.
            "folder": str(config.folder) if any(":" in name for name in names) else ".",
            "twin": bench.twin,
            "drivers": {role: device.driver for role, device in config.devices.items()},
            "power_is_known": config.power_is_known,
            "own_power_w": config.own_power_w,
            "frequency_hz": config.frequency_hz,
            "interval_s": config.interval_s,
            "settle_s": config.settle_s,
            "rows": config.grouping.rows,
            "columns": config.grouping.columns,
            "element_groups": config.grouping.labels.tolist(),
        },
    }


def capabilities_of(header: dict[str, Any]) -> Capabilities:
    fields = dict(header["capabilities"])
    if fields["states"] is not None:
        fields["states"] = from_pairs(fields["states"], 1).tolist()
    if "layout" not in fields:  # bitbeam 0.1 kept it with the bench alone
        bench = header["bench"]
        fields["layout"] = np.reshape(bench["element_groups"], (bench["rows"], bench["columns"]))
    return Capabilities(**fields)


def is_simulated(header: dict[str, Any]) -> bool:
    """Whether stand-ins or the simulator played any of the record's devices."""
    bench = header["bench"]
    return bool(bench["twin"] or "sim" in bench["drivers"].values())


def check_bench_section(bench: dict[str, Any]) -> None:
    """Raise ValueError or KeyError unless a header's `bench` has all that its readers use."""
    if missing := {"source", "folder", "twin", "drivers", "frequency_hz", "interval_s"} - set(
        bench
    ):
        raise KeyError(", ".join(sorted(missing)))
    if len(bench["element_groups"]) != bench["rows"] * bench["columns"]:
        raise ValueError("element_groups does not fit the surface")
