"""Runs a method on the channels of a case, and keeps each run for as long as its code stands."""

from __future__ import annotations

import ast
import gc
import hashlib
import json
import multiprocessing
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.scenes import FIRST_SEED, Case, with_feedback
from benchmarks.timed_method import MethodElsewhere, TimedMethod
from controller.methods import METHODS
from tests.support.scenes import Draw, Scene

HERE = Path(__file__).resolve().parent.parent
CACHE = HERE / "benchmarks/out"
_DECADE = (*range(10, 20), *range(20, 30, 2), *range(30, 50, 3), *range(50, 100, 5), 35, 40)
MARKS = sorted({0, *range(2, 10, 2), *(m * 10**power for m in _DECADE for power in range(4))})
"""The counts of intervals at which a run's share is noted."""
Run = dict[str, Any]


@dataclass(frozen=True)
class Job:
    case: Case
    method: str = "adaptive"
    options: dict[str, Any] = field(default_factory=dict)
    """Those of `create_method`. A `budget` among them is one that the method is told."""
    first_seed: int = FIRST_SEED
    checkout: Path = HERE
    cache: Path | None = CACHE


@dataclass(frozen=True)
class Sample:
    """A job's runs. One that tracks has the share on air, and any other that of its answer."""

    job: Job
    runs: list[Run]

    def __getitem__(self, figure: str) -> np.ndarray:
        return np.array([run[figure] for run in self.runs], float)

    @property
    def marks(self) -> list[int]:
        return _marks(self.job)

    def at(self, intervals: int) -> np.ndarray:
        """Each run's share at the last mark up to this count."""
        return self["shares"][:, np.searchsorted(self.marks, intervals, "right") - 1]

    def reaches(self, share: float) -> int | None:
        return first_at(share, self.marks, np.median(self["shares"], axis=0))


def first_at(share: float, marks: Sequence[int], shares: Sequence[float]) -> int | None:
    """When a curve first has this share, interpolated between its marks."""
    there = np.flatnonzero(np.array(shares) >= share)
    if not there.size:
        return None
    span = slice(max(there[0] - 1, 0), there[0] + 1)
    return int(np.ceil(np.interp(share, shares[span], marks[span])))


def measure(jobs: Iterable[Job], processes: int = 1) -> Iterator[Sample]:
    """Each job's sample, in order. A job has a process to itself, so its memory is its own."""
    jobs = list(jobs)
    modules = {METHODS.get(job.method, job.method).partition(":")[0] for job in jobs}
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, *modules])  # imported once, not for each job
    with context.Pool(processes, maxtasksperchild=1) as pool:
        yield from pool.imap(sample, jobs)


def sample(job: Job) -> Sample:
    """A job's runs: from the cache, and those that it lacks made in this process."""
    case, runs = job.case, {}
    if "feedback" not in (job.checkout / "drivers/interfaces.py").read_text(encoding="utf-8"):
        case = with_feedback(case, "bits")  # a checkout from before there were readings
    file = None if job.cache is None else job.cache / f"{_key(job, case)}.jsonl"
    if file is not None and file.exists():
        runs = {run["seed"]: run for run in map(json.loads, file.read_bytes().splitlines())}
    seeds = range(job.first_seed, job.first_seed + case.channels)
    if missing := [seed for seed in seeds if seed not in runs]:
        method = TimedMethod() if job.checkout == HERE else MethodElsewhere(job.checkout)
        gc.freeze()  # all that is there so far, so that the collection in each run is quick
        with closing(method):
            for seed in missing:
                runs[seed] = _run(job, case, method, seed)
                if file is not None:
                    file.parent.mkdir(parents=True, exist_ok=True)
                    with file.open("a", encoding="utf-8") as lines:
                        lines.write(json.dumps(runs[seed]) + "\n")
    return Sample(job, [runs[seed] for seed in seeds])


def _marks(job: Job) -> list[int]:
    """Of a method that is told its budget, only the end counts."""
    earlier = [] if "budget" in job.options else MARKS
    return [*(mark for mark in earlier if mark < job.case.budget), job.case.budget]


def _run(job: Job, case: Case, method: Any, seed: int) -> Run:
    bench, options = Draw(case.scene, seed), case.options | job.options
    if case.after_move:
        method.create(job.method, bench.capabilities, seed, **options)
        bench.curve(method, [10 * case.budget])
        earlier = method.best()
        bench.move()
        bench.receiver.reset()
    method.create(job.method, bench.capabilities, seed, **options)
    gc.collect()  # an unfinished method is a reference cycle, and is not this run's memory
    if case.after_move:
        method.start_from(earlier)
    run: Run = {"seed": seed}
    if options.get("track"):
        on_air = bench.delivered(method, case.budget)
        shares = [on_air[max(mark - 50, 0) : max(mark, 1)].mean() for mark in _marks(job)]
        run["on_air"] = on_air[case.budget // 4 :].mean()
    else:
        shares = bench.curve(method, _marks(job))
    run |= {"shares": np.round(shares, 5).tolist(), "final": bench.share(method.best())}
    return run | method.figures() | {"intervals": method.intervals, "stopped": not method.ask()}


def _key(job: Job, case: Case) -> str:
    """A digest of the method's code, of the case, and of what the simulator makes of it."""
    scene, usual = case.scene, Scene()
    named = {f.name: getattr(scene, f.name) for f in fields(scene)}
    changes = {name: value for name, value in named.items() if value != getattr(usual, name)}
    world = Draw(scene, 0).world
    world.transmit(np.ones((scene.antennas, 1), complex))
    readings = [f"{world.measure():.5g}" for _ in range(3)]
    path = METHODS.get(job.method, job.method)
    code = _code_digest(job.checkout, path.partition(":")[0])
    facts = (changes, readings, case.budget, case.after_move, case.options | job.options)
    digest = hashlib.sha256(repr(facts).encode()).hexdigest()
    return f"{path.partition(':')[2]}-{code[:12]}/{digest[:16]}"


@cache
def _code_digest(checkout: Path, module: str) -> str:
    """Of a module and all that it imports from `controller`, but for comments and docstrings."""
    trees, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        stem = checkout / name.replace(".", "/")
        files = [f for f in (stem.with_suffix(".py"), stem / "__init__.py") if f.exists()]
        if not files or name in trees or name == "controller":
            continue
        trees[name] = ast.parse(files[0].read_bytes())
        for node in ast.walk(trees[name]):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = None
            elif isinstance(node, ast.ImportFrom) and str(node.module).startswith("controller."):
                waiting += [node.module, *(f"{node.module}.{part.name}" for part in node.names)]
    return hashlib.sha256("".join(ast.dump(trees[n]) for n in sorted(trees)).encode()).hexdigest()
