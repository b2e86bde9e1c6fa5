"""What `check --elements` found."""

from __future__ import annotations

from controller.description import words
from controller.description.parts import Description, Headline, Table
from controller.procedures.checks.element_map import ElementMap
from controller.procedures.checks.liveness import DEAD, UNKNOWN


def describe_element_map(found: ElementMap) -> Description:
    failed = [finding for finding in found.findings if finding.cause]
    untested = ", ".join(finding.subject for finding in found.findings if not finding.tested)
    subjects = ", ".join(finding.subject for finding in failed) or "nothing"
    headlines = [Headline("Failed", subjects, untested and f"not known: {untested}")]
    if found.verdicts.size:
        dead, unknown = (int((found.verdicts == verdict).sum()) for verdict in (DEAD, UNKNOWN))
        detail = words.clauses(f"could not tell for {unknown:,}" * (unknown > 0), f"by {found.by}")
        headlines.append(
            Headline("Elements found dead", f"{dead:,} of {found.verdicts.size:,}", detail)
        )
    rows = [{"Test": f.subject, "Outcome": f.mark, "Found": f.text} for f in found.findings]
    return Description(
        title=words.title("check --elements", "failed" if failed else "done", found.intervals),
        conditions=["simulated"] if found.simulated else [],
        warnings=[f"{f.mark} {f.subject}: {f.text}. Likely cause: {f.cause}." for f in failed],
        headlines=headlines,
        tables=[Table(rows, "tests")] if rows else [],
        notes=list(map(words.sentence, found.notes)),
        record=found.record,
    )
