"""Words a lag for `check`, and tries the `settle` that should end it."""

from __future__ import annotations

from controller.procedures.checks.finding import Finding
from controller.procedures.journal import Journal
from controller.procedures.loop import Loop
from controller.procedures.prober import Prober
from controller.procedures.receiver.settling import LONGEST_HOLD
from controller.procedures.receiver.step_response import (
    StepResponse,
    full_step_response,
    settle_key,
)
from controller.procedures.receiver.switching import Pair
from drivers.files.units import format_quantity

_SETTLE_TRIES = 3


def lag_finding(prober: Prober, journal: Journal, response: StepResponse) -> Finding:
    by = "bits" if response.delay is None else "readings"
    if not response.late:
        return Finding("lag", f"none: the first interval after a change is settled (by {by})")
    if not response.ended:
        text = f"the {by} still move {LONGEST_HOLD} intervals after a change"
        if not response.is_late(prober):
            return Finding("lag", f"could not tell: {text}, as in drift", tested=False)
        return Finding("lag", text, "a very slow filter. Shorten it, or try a far longer `settle`")
    stale = "the first interval" if response.late == 1 else f"{response.late} intervals"
    text = f"{stale} after a change still showed the setting before (by {by})"
    if response.delay is not None:
        text += f": about {format_quantity(response.delay * response.period_s(prober), 's')} late"
    return Finding("lag", text, _advice(prober, journal, response))


def _advice(prober: Prober, journal: Journal, response: StepResponse) -> str:
    settle_s = prober.bench.config.settle_s
    for _ in range(_SETTLE_TRIES):
        settle_s = response.longer_settle_s(prober, settle_s)
        key = settle_key(settle_s)
        advice = f"a buffer or a slow filter. Write {key} at the top of the bench file"
        if prober.bench.truth is not None:
            return advice  # a simulator keeps its own clock, which no wait of ours moves
        after = _with_settle(journal, settle_s, response.pair)
        if after is None:
            return f"{advice}, and check again"
        if not after.late:
            return f"{advice}: with that, the lag was gone"
        if after.late >= response.late:
            count = "1 reading" if after.late == 1 else f"{after.late} readings"
            return (
                f"a queue that is always {count} behind, which no `settle` cures: a wait of "
                f"{format_quantity(settle_s, 's')} changed nothing. Switch off the meter's "
                "averaging, or have the driver drop that many before it reads"
            )
        response = after
    return f"{advice}, and check again: that shortened the lag, but did not end it"


def _with_settle(journal: Journal, settle_s: float, pair: Pair) -> StepResponse | None:
    bench = journal.bench
    usual_s, bench.settle_s = bench.settle_s, settle_s
    try:  # a loop of its own, which expects the longer wait
        return full_step_response(Prober(Loop(bench, journal.fault), journal), pair, "lag")
    finally:
        bench.settle_s = usual_s
