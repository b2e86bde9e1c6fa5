"""A bench whose PIN board is wired otherwise than its bench file says."""

from __future__ import annotations

from typing import Any

import numpy as np

from drivers.serial.panels import arrange
from drivers.serial.pin_layout import element_places
from tests.support.world_bench import WorldBench

_USUAL = {"port": "A", "wiring": "rows", "bit_order": "msb-first", "upside_down": False}


def miswired_bench(
    shape: tuple[int, int],
    told: dict[str, Any],
    really: dict[str, Any],
    unit: str | None = None,
    **simulation: Any,
) -> WorldBench:
    """`told` has the keys of [surface] in the bench file, and `really` those that differ."""
    keys = {"driver": "pin-register", "rows": shape[0], "columns": shape[1]} | _USUAL | told
    bench = WorldBench({f"surface.{key}": value for key, value in keys.items()}, unit, **simulation)
    element_at = {slot: element for element, slot in _slots(shape, keys).items()}
    slots = _slots(shape, keys | really)
    bench.surface.sources = sources = np.array(
        [element_at[slots[element]] for element in sorted(slots)]
    )
    bench.surface.elements = lambda reflection: reflection[sources]
    return bench


def _slots(shape: tuple[int, int], keys: dict[str, Any]) -> dict[int, tuple[str, int]]:
    """Each element's port, and its bit in the frame, as the driver lays them out."""
    slots = {}
    for panel in arrange(*shape, keys["port"], keys["upside_down"]):
        places = element_places(keys["wiring"], None, *panel.elements.shape)
        if keys["bit_order"] == "lsb-first":
            places = places // 8 * 8 + 7 - places % 8
        for element, place in zip(panel.elements.ravel(), places, strict=True):
            slots[int(element)] = panel.port, int(place)
    return slots
