"""Refuses a run that would run out of memory, before it starts."""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path

from drivers.bench.config import BenchConfig
from drivers.errors import InputError

# Peaks by tracemalloc, rounded up. An unknown is one antenna's path through one group.
_ADAPTIVE_BYTES_AN_UNKNOWN = 1500
_BYTES_AN_UNKNOWN_AND_SITE, _MOST_SITES = 75, 512  # older sites are folded into the prior
_ADAPTIVE_BYTES_A_GROUP = 3500
_OTHER_BYTES_AN_UNKNOWN = 100
_BYTES_A_GROUP_AND_STATE = 26
_BYTES_A_COEFFICIENT = 16
_KEPT_PROBES = 1000  # `adaptive` keeps them all, but a run that focuses needs no more
_WORTH_ASKING_BYTES = 100e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
FEWER_UNKNOWNS = 'use fewer groups, such as groups = "4x4 tiles" in [surface], or fewer antennas'


def needed_bytes(method: str, config: BenchConfig, budget: int | None) -> int:
    """About what a run takes beyond the program itself. A lab's method counts as a small one."""
    groups = config.grouping.groups
    unknowns = groups * config.antennas
    shared = _BYTES_A_GROUP_AND_STATE * groups * len(config.states or ())
    if method != "adaptive":
        return shared + _OTHER_BYTES_AN_UNKNOWN * unknowns
    probes = _KEPT_PROBES if budget is None else min(budget, _KEPT_PROBES)
    a_group = _ADAPTIVE_BYTES_A_GROUP + _BYTES_A_COEFFICIENT * probes
    an_unknown = _ADAPTIVE_BYTES_AN_UNKNOWN + _BYTES_AN_UNKNOWN_AND_SITE * min(probes, _MOST_SITES)
    return shared + an_unknown * unknowns + a_group * groups


def free_bytes() -> int:
    """What this process may still take, under the machine's, its own and a container's limits."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available]
    if sys.platform != "win32":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.rss)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                room.append(limit - taken)
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
            room.append(int(Path(path).read_text()) - used.rss)
    return max(min(room), 0)


def check_memory(method: str, config: BenchConfig, budget: int | None) -> None:
    """Raise InputError unless the run is likely to fit."""
    needed = needed_bytes(method, config, budget)
    if needed > _WORTH_ASKING_BYTES and needed > (free := free_bytes()):
        raise InputError(
            f"{config.source}: '{method}' needs about {needed / 1e9:.1f} GB of memory for "
            f"{config.grouping.groups:,} groups and {config.antennas} antennas, and "
            f"{free / 1e9:.1f} GB is free; {FEWER_UNKNOWNS}"
        )
