"""Decides, from a seed, which exchanges go wrong and how."""

from __future__ import annotations

import random
from collections import Counter, deque
from collections.abc import Sequence

from drivers.bench.schema import FaultKind, SimulationKeys

# No driver can recover from these, so they come only when asked for by name.
_FATAL: tuple[FaultKind, ...] = ("endless-chatter",)


class Faults:
    """One device's faults."""

    def __init__(self, keys: SimulationKeys, role: str) -> None:
        self.rate = keys.fault_rate
        self.rng = random.Random(f"{keys.seed} {role}")
        """Also for the details of a fault, such as which byte to corrupt."""
        self.injected: Counter[str] = Counter()
        self.possible: Sequence[FaultKind] = ()
        """All that the device can suffer, set by whatever serves it."""
        self._kinds = keys.fault_kinds
        self._queued: deque[FaultKind] = deque()

    def queue(self, kind: FaultKind, count: int = 1) -> None:
        """Make the next exchanges that can suffer this fault do so."""
        self._queued.extend([kind] * count)

    def draw(self, possible: Sequence[FaultKind]) -> FaultKind | None:
        """Call once an exchange, with the faults that it can suffer."""
        if self._queued and self._queued[0] in possible:
            kind = self._queued.popleft()
        elif self.rate and self.rng.random() < self.rate:
            if self._kinds is None:
                allowed = [kind for kind in possible if kind not in _FATAL]
            else:
                allowed = [kind for kind in possible if kind in self._kinds]
            if not allowed:
                return None
            kind = self.rng.choice(allowed)
        else:
            return None
        self.injected[kind] += 1
        return kind
