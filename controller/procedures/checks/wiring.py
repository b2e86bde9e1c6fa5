"""Whether a map is a smooth wavefront, or would be one if the board were wired another way.

On a line of sight the phase is close to quadratic across the surface. So an element's effect
times the conjugate of a neighbour's is close to a plane wave, whatever the focus, and a Fourier
transform measures how close. A phase offset between panels hardly matters to that.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.fft import fft2

from controller.procedures.checks.finding import Finding
from drivers.bench.config import BenchConfig
from drivers.files.element_maps import read_element_map
from drivers.interfaces import ComplexArray, IntArray

_SERIAL = ("pin-register", "opensource-ris")
_ORDERS = ("rows", "serpentine", "columns", "serpentine-columns")
_STRIDES = (1, 2, 4)  # elements between the two of a pair
_STEEPEST = 0.4  # radians a squared pitch: twice the curvature of the nearest focus
_SHUFFLES = 24
_CERTAIN_Z = 5.0
_SMOOTH = 0.5  # of the way from a shuffled map to a perfect one
_MOST_LEFT = 0.6  # the share of the roughness that a change must leave, at most
_LEAST_GAIN = 0.04
_FEWEST_ELEMENTS = 24


@dataclass(frozen=True)
class _Wiring:
    order: str | Path
    bits_reversed: bool
    turned: tuple[bool, ...]
    ports: tuple[int, ...]
    """Which of the bench file's panels hangs at each place, row by row."""


def wiring_finding(config: BenchConfig, effects: ComplexArray) -> Finding:
    """`effects` has one for each group, and 0 for those not known to be live."""
    grouping = config.grouping
    if grouping.groups < grouping.elements:
        return _unknown('groups hide it; map with surface.groups = "elements"')
    front = grouping.expand(effects)
    if np.count_nonzero(front) < _FEWEST_ELEMENTS:
        return _unknown(f"that takes {_FEWEST_ELEMENTS} elements that are known to be live")
    board = _Board(config, front)
    rng = np.random.default_rng(0)
    shuffled = [board.smoothness(rng.permutation(front)) for _ in range(_SHUFFLES)]
    chance, scatter = float(np.mean(shuffled)), float(np.std(shuffled))
    smooth = chance + max(_CERTAIN_Z * scatter, _SMOOTH * (1 - chance))
    told, best = board.score(board.told), board.likeliest(max(_LEAST_GAIN, scatter))
    score = board.score(best)
    if score >= smooth and 1 - score <= _MOST_LEFT * (1 - told) and score - told >= _LEAST_GAIN:
        text = f"the map is a smoother wavefront in another order: {score:.0%} against {told:.0%}"
        return Finding("wiring", text, board.fix(best))
    if told >= smooth and board.has_a_rival():
        return _unknown(
            "from here, another wiring would look as smooth. Move the receiver 30° to one side "
            "and up or down, and check again"
        )
    if told >= smooth:
        return Finding("wiring", f"the map is a smooth wavefront ({told:.0%}) as it is wired")
    return _unknown(
        "no usual order makes the map a clearly smooth wavefront. That is so in rich scattering, "
        "or with an unusual wiring; give both ends a line of sight to the surface"
    )


def _unknown(why: str) -> Finding:
    return Finding("wiring", f"could not tell: {why}", tested=False)


class _Board:
    """The map, as it would lie under each wiring."""

    def __init__(self, config: BenchConfig, front: ComplexArray) -> None:
        device = config.devices["surface"]
        self._keys = keys = device.arguments if device.driver in _SERIAL else {}
        self._shape = config.grouping.rows, config.grouping.columns
        self._panel_key, self._names = _panel_names(keys)
        self._down, self._across = self._names.shape
        self._panel = self._shape[0] // self._down, self._shape[1] // self._across
        self._has_orders = device.driver != "opensource-ris"
        bits = keys.get("bits") or (len(config.states or ()) + config.off_state - 1).bit_length()
        self._in_a_byte = 8 // bits if bits in (1, 2, 4) and self._has_orders else 1
        turned = np.resize(keys.get("upside_down", False), self._names.size).tolist()
        order = keys.get("wiring", "rows")
        self._orders = {name: self._places(name) for name in (order, *_ORDERS)}
        self.told = _Wiring(order, False, tuple(turned), tuple(range(self._names.size)))
        self._by_slot = np.zeros(2 * front.size + 8 * self._names.size, complex)
        self._by_slot[self._slots(self.told)] = front
        self._scores: dict[_Wiring, float] = {}

    def likeliest(self, worth: float) -> _Wiring:
        """Climbs by single changes, and keeps only as many as gain `worth` together."""
        best = current = self.told
        for _ in range(self._names.size + 1):
            change = max(
                self._changes(current), key=lambda w: round(self.score(w), 2), default=best
            )
            if self.score(change) <= self.score(current):
                break
            current = change
            if self.score(current) >= self.score(best) + worth:
                best = current
        return best

    def has_a_rival(self) -> bool:
        """Whether a wiring that truly differs fits as well."""
        rivals = (w for w in self._changes(self.told) if not self._are_alike(w, self.told))
        return any(self.score(w) > self.score(self.told) - _LEAST_GAIN / 2 for w in rivals)

    def _are_alike(self, one: _Wiring, other: _Wiring) -> bool:
        """Whether they differ only by a mirror or a turn of the whole surface."""
        grid, wanted = (self._slots(wiring).reshape(self._shape) for wiring in (one, other))
        views = (view[::y, ::x] for view in (grid, grid.T) for y in (1, -1) for x in (1, -1))
        return any(np.array_equal(view, wanted) for view in views)

    def score(self, wiring: _Wiring) -> float:
        if wiring not in self._scores:
            self._scores[wiring] = self.smoothness(self._by_slot[self._slots(wiring)])
        return self._scores[wiring]

    def smoothness(self, front: ComplexArray) -> float:
        """1 for a quadratic phase."""
        grid = (front / (np.abs(front) + 1e-30) ** 0.5).astype(np.complex64).reshape(self._shape)
        peaks = total = 0.0
        for lines, stride in itertools.product((grid, grid.T), _STRIDES):
            if 2 * stride <= len(lines):
                products = lines[stride:] * lines[:-stride].conj()
                size = 3 * np.array(lines.shape)
                near = [2 * np.pi * np.abs(np.fft.fftfreq(n)) <= _STEEPEST * stride for n in size]
                peaks += np.abs(fft2(products, tuple(size))[np.ix_(*near)]).max()
                total += np.abs(products).sum()
        return float(peaks / total) if total else 0.0

    def fix(self, best: _Wiring) -> str:
        if not self._keys:
            order = f"the order '{best.order}'" + ", each byte reversed" * best.bits_reversed
            return f"the board takes its elements in {order}. Have its driver send them so"
        others = (w for w in self._changes(self.told) if self._are_alike(w, best))
        first, *rest = dict.fromkeys(map(self._keys_for, (best, *others)))
        either = f" (as smooth, but mirrored or turned: {', or '.join(rest)})" * bool(rest)
        return f"the board is not as the bench file says. In [surface], write {first}{either}"

    def _keys_for(self, best: _Wiring) -> str:
        told, keys = self.told, []
        if best.order != told.order:
            keys.append(f'wiring = "{best.order}"')
        if best.bits_reversed:
            other = "msb-first" if self._keys["bit_order"] == "lsb-first" else "lsb-first"
            keys.append(f'bit_order = "{other}"')
        if best.turned != told.turned:
            keys.append(f"upside_down = {self._listed(best.turned).lower()}")
        if best.ports != told.ports:
            names = self._names.ravel()[list(best.ports)]
            keys.append(f"{self._panel_key} = {self._listed(names)}")
        return " and ".join(keys)

    def _listed(self, values: Any) -> str:
        rows = np.reshape(values, self._names.shape).tolist()
        return json.dumps(rows[0] if self._down == 1 else rows, ensure_ascii=False)

    def _changes(self, wiring: _Wiring) -> Iterator[_Wiring]:
        """The simplest first, since the first of equals is taken."""
        if self._has_orders:
            for reversed_, order in itertools.product((False, True), self._orders):
                if not reversed_ or self._in_a_byte > 1:
                    yield replace(wiring, order=order, bits_reversed=reversed_)
        panels = range(self._names.size if self._names.size > 1 else 0)
        for panel in panels:
            yield replace(
                wiring, turned=tuple(t != (n == panel) for n, t in enumerate(wiring.turned))
            )
        for one, other in itertools.combinations(panels, 2):
            moved = list(panels)
            moved[one], moved[other] = other, one
            ports, turned = (tuple(old[n] for n in moved) for old in (wiring.ports, wiring.turned))
            yield replace(wiring, ports=ports, turned=tuple(map(bool, turned)))

    def _slots(self, wiring: _Wiring) -> IntArray:
        """For each element from the top left, a number for its panel's port and its place."""
        places = self._orders[wiring.order]
        if wiring.bits_reversed:
            places = places ^ (self._in_a_byte - 1)
        panels = [
            port * (places.size + 8) + (places[::-1, ::-1] if turned else places)
            for port, turned in zip(wiring.ports, wiring.turned, strict=True)
        ]
        blocks = np.reshape(panels, (self._down, self._across, *self._panel))
        return blocks.swapaxes(1, 2).ravel()

    def _places(self, order: str | Path) -> IntArray:
        if isinstance(order, Path):
            places = read_element_map(order, *self._panel, "wiring").argsort().argsort()
            return places.reshape(self._panel)
        by_columns = order.endswith("columns")
        places = np.arange(np.prod(self._panel)).reshape(self._panel[:: -1 if by_columns else 1])
        if order.startswith("serpentine"):
            places[1::2] = places[1::2, ::-1]
        return places.T if by_columns else places


def _panel_names(keys: dict[str, Any]) -> tuple[str, Any]:
    """The key that tells the panels apart, and its value for each, as rows."""
    ports, prefixes = keys.get("port", ""), getattr(keys.get("frame"), "prefix", "")
    if isinstance(prefixes, list) and len(np.unique(ports)) == 1:
        return "frame.prefix", np.atleast_2d(prefixes)
    return "port", np.atleast_2d(ports)
