"""Run a method on scenes from the table, and print its figures, alone or beside another checkout's.

A pair of shares is the median, then the tenth percentile.
"""

from __future__ import annotations

import argparse
import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import scenes
from benchmarks.runner import CACHE, HERE, Job, Sample, measure
from benchmarks.tables import markdown, pair

OVERCLAIM = 0.05


def _overclaims(samples: Iterable[Sample]) -> str:
    """Of the runs that claim a share at all."""
    excess = np.concatenate([sample["claim"] - sample["final"] for sample in samples])
    return f"{(excess > OVERCLAIM).sum()} of {np.isfinite(excess).sum()}"


def summary(samples: dict[str, Sample]) -> dict[str, str]:
    finals = {name: sample["final"] for name, sample in samples.items()}
    hardest = min(finals, key=lambda name: np.percentile(finals[name], 10))
    return {
        "scenes": str(len(samples)),
        "runs": str(sum(map(len, finals.values()))),
        "share at the end": pair(np.concatenate(list(finals.values()))),
        "hardest": hardest,
        "its share": pair(finals[hardest]),
        "overclaims": _overclaims(samples.values()),
    }


def figures(sample: Sample, at: list[int]) -> dict[str, str]:
    budget, stop = sample.job.case.budget, np.median(sample["intervals"])
    claims = sample["claim"][~np.isnan(sample["claim"])]
    reached = {share: sample.reaches(share) for share in (0.9, 0.95)}
    return {
        "runs": str(len(sample.runs)),
        **{f"to {share:.2f}": "–" if n is None else f"{n:,}" for share, n in reached.items()},
        **{f"at {n}": pair(sample.at(n)) if n <= budget else "" for n in at},
        "stop": f"{stop:,.0f}" if sample["stopped"].mean() > 0.5 else f"cut at {budget:,}",
        "share then": pair(sample["final"]),
        "worst": f"{sample['final'].min():.2f}",
        "claim": f"{np.median(claims):.3f}" if claims.size else "none",
        "overclaims": _overclaims([sample]),
        "on air": pair(sample["on_air"]) if "on_air" in sample.runs[0] else "",
        "ms": f"{1e3 * sample['seconds'].sum() / max(sample['intervals'].sum(), 1):.1f}",
        "MB": f"{sample['mb'].max():.0f}",
    }


def _option(text: str) -> tuple[str, object]:
    name, _, value = text.partition("=")
    return name, json.loads(value)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("scenes", nargs="*", default=["*"], help="sections, names, or patterns like 'static-*'")
    add("--list", action="store_true", help="show the sections and their scenes")
    add("--method", default="adaptive", help="a name, or module:Class")
    add("--option", type=_option, action="append", default=[], metavar="NAME=JSON")
    add("--feedback", choices=["bits", "readings"], help="in place of each scene's own")
    add("--channels", type=int, help="the size of each sample, in place of the table's")
    add("--budget", type=int, help="cut runs off here, in place of the table's budget")
    add("--tuning", action="store_true", help="use the seeds that are set aside for tuning")
    add("--at", type=int, nargs="+", default=[], help="also give the share at these intervals")
    add("--columns", nargs="+", help="only the columns whose names begin so")
    add("--summary", action="store_true", help="one row for each section or pattern given")
    add("--traced", metavar="NPZ", help="a file of traced channels, for the section 'traced'")
    add("--checkout", type=Path, default=HERE, help="run this checkout's method instead")
    add("--beside", type=Path, metavar="CHECKOUT", help="add its figures, in brackets")
    add("--cache", type=Path, default=CACHE, help="the folder that keeps the runs")
    add("--afresh", action="store_true", help="neither read nor write the cache")
    add("--jobs", type=int, default=1, help="how many scenes to run at once")
    return parser.parse_args()


def _jobs(case: scenes.Case, given: argparse.Namespace) -> list[Job]:
    """For this checkout, and for the one beside it."""
    case = scenes.with_feedback(case, given.feedback) if given.feedback else case
    sizes = {"channels": given.channels or case.channels, "budget": given.budget or case.budget}
    job = Job(
        replace(case, **sizes),
        given.method,
        dict(given.option),
        scenes.FIRST_TUNING_SEED if given.tuning else scenes.FIRST_SEED,
        cache=None if given.afresh else given.cache,
    )
    return [
        replace(job, checkout=path.resolve()) for path in (given.checkout, given.beside) if path
    ]


def _rows(given: argparse.Namespace) -> Iterator[tuple[str, list[dict[str, str]]]]:
    """Each row's name, and its figures for each checkout."""
    if given.summary:
        rows = {pattern: scenes.chosen([pattern], given.traced) for pattern in given.scenes}
    else:
        rows = {n: {n: case} for n, case in scenes.chosen(given.scenes, given.traced).items()}
    jobs = [job for cases in rows.values() for case in cases.values() for job in _jobs(case, given)]
    samples, checkouts = measure(jobs, given.jobs), range(2 if given.beside else 1)
    for row, cases in rows.items():
        found = {name: [next(samples) for _ in checkouts] for name in cases}
        if given.summary:
            yield row, [summary({name: s[n] for name, s in found.items()}) for n in checkouts]
        else:
            yield row, [figures(sample, given.at) for sample in found[row]]


def main() -> None:
    given = _arguments()
    if given.list:
        for section, cases in scenes.sections(given.traced).items():
            print(f"{section}: {' '.join(cases)}")
        return
    rows = _rows(given)
    first = next(rows)
    header = [name for name in first[1][0] if name.startswith(tuple(given.columns or [""]))]

    def cells(name: str, found: list[dict[str, str]]) -> list[str]:
        ours, *others = found
        beside = {key: f" ({value})" for other in others for key, value in other.items() if value}
        return [name, *(ours[key] + beside.get(key, "") * (key != "runs") for key in header)]

    markdown(["scene", *header], itertools.starmap(cells, itertools.chain([first], rows)))


if __name__ == "__main__":
    main()
