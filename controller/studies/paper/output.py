"""Turns the figures' tables into the files of a reproduction."""

from __future__ import annotations

import math
from typing import NamedTuple

from controller.record.layout import now, versions
from controller.report.pages import fill
from controller.report.plotting import house_style, render
from controller.studies.paper.claims import CLAIMS, AllFigures, Claim
from controller.studies.paper.figures import DRAWINGS
from controller.studies.paper.verdicts import DOES_NOT_HOLD, HOLDS, INCONCLUSIVE, Check, weakest
from drivers.files.tidy_csv import csv_bytes

PAGE = "index.html"
# Scripts rely on the files' names and the column `figure`, which count from 1.
_PLACES = {number: place for place, number in enumerate(DRAWINGS, start=1)}
STEMS = {number: f"figure-{place}" for number, place in _PLACES.items()}
FILE_NAMES = (
    PAGE,
    "claims.csv",
    *(f"{stem}.{kind}" for stem in STEMS.values() for kind in ("png", "pdf", "csv")),
)


class Judgement(NamedTuple):
    claim: Claim
    checks: list[Check]
    weakest: Check


def judge(tables: AllFigures) -> list[Judgement]:
    checked = [(claim, list(claim.checks(tables))) for claim in CLAIMS]
    return [Judgement(claim, checks, weakest(checks)) for claim, checks in checked]


def make_files(tables: AllFigures, findings: list[Judgement], quick: bool) -> dict[str, bytes]:
    files = {"claims.csv": _claims_csv(findings)}
    with house_style():
        for number, drawing in DRAWINGS.items():
            figure = drawing.draw(tables[number])
            figure.suptitle(f"The paper's figure {number}: {drawing.title}")
            files |= {f"{STEMS[number]}.{kind}": render(figure, kind) for kind in ("png", "pdf")}
            files[f"{STEMS[number]}.csv"] = tables[number].to_csv()
    verdicts = [finding.weakest.verdict for finding in findings]
    files[PAGE] = fill(
        "reproduction.html",
        quick=quick,
        channels=len(tables[4].axes["channel"]),
        findings=findings,
        tally={word: verdicts.count(word) for word in (HOLDS, INCONCLUSIVE, DOES_NOT_HOLD)},
        stems=STEMS,
        drawings=DRAWINGS,
        images={number: files[f"{STEMS[number]}.png"] for number in DRAWINGS},
        provenance={"command": "bitbeam reproduce" + " --quick" * quick, "made": now()}
        | versions(),
    )
    return files


def _claims_csv(findings: list[Judgement]) -> bytes:
    header = "figure claim rule case mean low high must_be_above must_be_below verdict ours"
    rows = [
        (
            _PLACES[claim.figure],
            claim.statement,
            claim.rule,
            check.case,
            *(n if math.isfinite(n) else None for n in (*check.interval, check.above, check.below)),
            check.verdict,
            claim.ours,
            claim.figure,
        )
        for claim, checks, _ in findings
        for check in checks
    ]
    return csv_bytes([*header.split(), "paper_figure"], rows)
