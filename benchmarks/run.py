"""Run a method on scenes from the table, and print its figures, alone or beside another checkout's.

A pair of shares is the median, then the tenth percentile.
"""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import scenes
from benchmarks.runner import CACHE, HERE, Job, Sample, measure
from benchmarks.tables import markdown, pair

OVERCLAIM = 0.05


def figures(sample: Sample, at: list[int]) -> dict[str, str]:
    budget, stop = sample.job.case.budget, np.median(sample["intervals"])
    claims, claimed = sample["claim"], ~np.isnan(sample["claim"])
    too_high = (claims > sample["final"] + OVERCLAIM).sum()
    reached = {share: sample.reaches(share) for share in (0.9, 0.95)}
    return {
        "runs": str(len(sample.runs)),
        **{f"to {share:.2f}": "–" if n is None else f"{n:,}" for share, n in reached.items()},
        **{f"at {n}": pair(sample.at(n)) if n <= budget else "" for n in at},
        "stop": f"{stop:,.0f}" if sample["stopped"].mean() > 0.5 else f"cut at {budget:,}",
        "share then": pair(sample["final"]),
        "worst": f"{sample['final'].min():.2f}",
        "claim": f"{np.median(claims[claimed]):.3f}" if claimed.any() else "none",
        "overclaims": f"{too_high} of {claimed.sum()}",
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
    add("--traced", metavar="NPZ", help="a file of traced channels, for the section 'traced'")
    add("--checkout", type=Path, default=HERE, help="run this checkout's method instead")
    add("--beside", type=Path, metavar="CHECKOUT", help="add its figures, in brackets")
    add("--cache", type=Path, default=CACHE, help="the folder that keeps the runs")
    add("--afresh", action="store_true", help="neither read nor write the cache")
    add("--jobs", type=int, default=1, help="how many scenes to run at once")
    return parser.parse_args()


def main() -> None:
    given = _arguments()
    if given.list:
        for section, cases in scenes.sections(given.traced).items():
            print(f"{section}: {' '.join(cases)}")
        return
    cases = scenes.chosen(given.scenes, given.traced)
    checkouts = [path.resolve() for path in (given.checkout, given.beside) if path]
    first_seed = scenes.FIRST_TUNING_SEED if given.tuning else scenes.FIRST_SEED
    cache, jobs = None if given.afresh else given.cache, []
    for case in cases.values():
        sizes = {"channels": given.channels or case.channels, "budget": given.budget or case.budget}
        case = replace(
            scenes.with_feedback(case, given.feedback) if given.feedback else case, **sizes
        )
        jobs += [
            Job(case, given.method, dict(given.option), first_seed, c, cache) for c in checkouts
        ]

    header = ["runs", "to 0.90", "to 0.95", *(f"at {n}" for n in given.at), "stop", "share then"]
    header += ["worst", "claim", "overclaims", "on air", "ms", "MB"]
    if not any(case.options.get("track") for case in cases.values()):
        header.remove("on air")
    header = [name for name in header if name.startswith(tuple(given.columns or [""]))]
    samples = measure(jobs, given.jobs)

    def row(name: str) -> list[str]:
        ours, *others = (figures(next(samples), given.at) for _ in checkouts)
        beside = {key: f" ({value})" for other in others for key, value in other.items() if value}
        return [name, *(ours[key] + beside.get(key, "") * (key != "runs") for key in header)]

    markdown(["scene", *header], map(row, cases))


if __name__ == "__main__":
    main()
