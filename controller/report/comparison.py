"""What leads a page of several records: their best settings so far, and a table of them all."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.description import describe, runs, words
from controller.description.parts import Row, Table
from controller.record.bench_keys import bench_keys
from controller.record.reader import Record
from controller.record.result import Result
from controller.report import plotting, provenance, run_facts
from controller.report.best_so_far import BestSoFar, best_so_far
from controller.report.parts import Folded, Part, Plot, Words
from drivers.interfaces import FloatArray

_SIZE = (plotting.COLUMN_IN, 2.5)
_ABOUT_BEST = "The power of the setting that each method held best. A star is its final setting."
_BY_THE_SIMULATOR = "In a simulated run it is the simulator's true power."
_BY_THE_METER = (
    "On equipment it is known only where that setting was on air: noise then flatters a setting "
    "that was picked for its reading, but the star is measured afresh."
)
_ABOUT_GAINS = "Bars are 95% confidence intervals, and a triangle is a bound."
_ABOUT_TABLE = (
    "Brackets hold 95% confidence intervals. Only gains over the same setting, on the same bench, "
    "rank runs. Flat is the strongest pattern with every element in one state."
)


def comparison(records: Sequence[Record], names: Sequence[str]) -> list[Part]:
    labels = [_label(n, *pair) for n, pair in enumerate(zip(records, names, strict=True), start=1)]
    curves = list(map(best_so_far, records))
    parts: list[Part] = []
    if any(curves):
        draw = partial(best_figure, curves, labels)
        title = "Best setting so far" if any(map(_is_curve, curves)) else "Final settings"
        parts.append(Plot("comparison", title, draw, _caption(records, curves)))
    gains, reference = _final_gains([record.result for record in records])
    if np.isfinite(gains).any():
        draw = partial(_gains_figure, [len(r.rose) for r in records], gains, labels, reference)
        parts.append(Plot("final-gains", "Measured gain at the end", draw, _ABOUT_GAINS))
    parts += [_overview(records, names), Words(_ABOUT_TABLE, "note")]
    if keys := differences(records):
        parts.append(Folded("Where the bench files differ", [Table(keys, "differences")]))
    if points := _points(curves, names):
        parts.append(Folded("The points of the curves", [Table(points, "best-so-far")]))
    return parts


def differences(records: Sequence[Record]) -> list[Row]:
    """A row for each key that differs, with a column for each run whose file could be read."""
    benches = {f"Run {n}": keys for n, keys in enumerate(map(bench_keys, records), start=1) if keys}
    return [
        {"Key": key} | {run: keys.get(key, words.UNKNOWN) for run, keys in benches.items()}
        for key in sorted({key for keys in benches.values() for key in keys} - {"description"})
        if len({keys.get(key) for keys in benches.values()}) > 1
    ]


def best_figure(curves: Sequence[BestSoFar | None], labels: Sequence[str]) -> Figure:
    """In dBm, since benches differ. A line joins only neighbours that are both known."""
    figure = Figure(_SIZE)
    axes = figure.subplots()
    for index, (curve, label) in enumerate(zip(curves, labels, strict=True)):
        if curve is not None:
            level, style = 10 * np.log10(curve.power_w) + 30, _style(index)
            axes.plot(curve.intervals, level, label=label, ms=2.5, **style)
            if curve.ends:
                axes.plot(curve.intervals[-1], level[-1], "*", ms=11, c=style["color"], mec="white")
    _finish(axes, "Power (dBm)", [curve.intervals[-1] for curve in curves if curve])
    plotting.legend_for_column(figure)
    return figure


def _gains_figure(
    lengths: Sequence[int], gains: FloatArray, labels: Sequence[str], reference: str
) -> Figure:
    figure = Figure(_SIZE)
    axes = figure.subplots()
    known = np.flatnonzero(np.isfinite(gains).any(axis=1)).tolist()
    for index in known:
        x, style = np.array([lengths[index]], float), plotting.series_style(index)
        gain_db, low_db, high_db = gain = list(gains[index, :, None])
        axes.plot(x, gain_db, label=labels[index], ls="", ms=6, **style)
        axes.vlines(x, low_db, high_db, color=style["color"])
        plotting.draw_bounds(axes, x, gain, style["color"])
    axes.axhline(0, color=plotting.GREY, lw=0.8)
    _finish(axes, f"Gain over {reference} (dB)", [lengths[index] for index in known])
    plotting.legend_for_column(figure)
    return figure


def _final_gains(results: Sequence[Result | None]) -> tuple[FloatArray, str]:
    """A row of the figure and its two ends for each, and the reference that they all share."""
    usable = [r if r and r.gain_by and r.gain_reference == "uniform" else None for r in results]
    flats = {result.flat_setting for result in usable if result}
    over_flat = None not in flats and flats != {"uniform"}
    gains = np.full((len(results), 3), np.nan)
    for row, result in zip(gains, usable, strict=True):
        if result:
            gain = (over_flat and runs.gain_over_flat(result)) or runs.gain_of(result)
            row[:] = np.array([gain.gain_db, gain.low_db, gain.high_db], float)
    return gains, "flat" if over_flat else "uniform"


def _style(index: int) -> dict[str, Any]:
    line = plotting.LINES[index // len(plotting.COLOURS) % len(plotting.LINES)]
    return plotting.series_style(index) | {"ls": line}


def _finish(axes: Axes, quantity: str, lengths: Sequence[float]) -> None:
    axes.set(xlabel="Intervals", ylabel=quantity)
    axes.update_datalim([(0, 0)], updatey=False)
    if max(lengths) > 5 * max(10, min(lengths)):
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)  # a method may use no interval at all
    axes.autoscale_view()
    axes.xaxis.set_major_formatter("{x:,.0f}")


def _label(number: int, record: Record, name: str) -> str:
    method = words.method_name(record.header["method"]["name"], record.feedback)
    method = plotting.shortened(method, 24)
    if name == method:
        return plotting.plain(f"{number}. {name}")
    return plotting.plain(f"{number}. {plotting.shortened(name, 40 - len(method))} ({method})")


def _caption(records: Sequence[Record], curves: Sequence[BestSoFar | None]) -> str:
    sources = {curve.simulated for curve in curves if curve}
    sentences = [_ABOUT_BEST]
    sentences += [_BY_THE_SIMULATOR] * (True in sources) + [_BY_THE_METER] * (False in sources)
    unknown = [
        str(number)
        for number, (record, curve) in enumerate(zip(records, curves, strict=True), start=1)
        if record.kind == "run" and len(record.rose) and not _is_curve(curve)
    ]
    if unknown:
        sentences.append(f"No curve is known for number {', '.join(unknown)}.")
    return " ".join(sentences)


def _is_curve(curve: BestSoFar | None) -> bool:
    return curve is not None and int(np.isfinite(curve.power_w).sum()) > 1


def _points(curves: Sequence[BestSoFar | None], names: Sequence[str]) -> list[Row]:
    return [
        {"run": number, "name": name, "intervals": int(intervals)}
        | {"power_w": float(f"{power_w:.4g}"), "by": "simulator" if curve.simulated else "meter"}
        for number, (curve, name) in enumerate(zip(curves, names, strict=True), start=1)
        if curve
        for intervals, power_w in zip(curve.intervals, curve.power_w, strict=True)
        if np.isfinite(power_w)
    ]


def _overview(records: Sequence[Record], names: Sequence[str]) -> Table:
    answers = list(map(_answer, records))
    headings = ("Gain over flat", "Gain over uniform", "Result", "Power", "Of ideal")
    blank = {h: words.UNKNOWN for h in headings if any(h in answer for answer in answers)}
    rows, data = [], []
    for number, (record, name, answer) in enumerate(zip(records, names, answers, strict=True), 1):
        summary = provenance.summary(record)
        if "Gain over flat" in blank and record.result and record.result.flat_setting == "uniform":
            answer["Gain over flat"] = answer["Gain over uniform"]
        rows.append({"Run": f"{number}. {name}"} | blank | answer | summary)
        facts = {heading.lower(): value for heading, value in summary.items() if heading != "Time"}
        data.append({"run": number, "name": name} | facts | _numbers(record))
    usual = {"Bench": rows[0]["Bench"], "Status": "done", "Faults": "0"}
    silent = {heading for heading, value in usual.items() if all(r[heading] == value for r in rows)}
    return Table([{h: row[h] for h in row if h not in silent} for row in rows], "runs", data)


def _answer(record: Record) -> Row:
    if (result := record.result) is None or result.gain_reference != "uniform":
        return {"Result": "; ".join(f"{h.label}: {h.value}" for h in describe(record).headlines)}
    answer = {"Gain over uniform": str(runs.gain_of(result))}
    if flat := runs.gain_over_flat(result):
        answer["Gain over flat"] = str(flat)
    if power := runs.power_of(result):
        answer["Power"] = power.value
    if (share := runs.share_of_ideal(result)) is not None:
        answer["Of ideal"] = f"{share:.1%}"
    return answer


def _numbers(record: Record) -> Row:
    numbers: Row = {"intervals": len(record.rose), "time_s": run_facts.elapsed_s(record)}
    if (result := record.result) is None:
        return numbers | _answer(record)
    wanted = [name for name in vars(result) if name.endswith(("_db", "_w", "_j", "reference"))]
    numbers |= {name: getattr(result, name) for name in wanted}
    return numbers | {"share_of_ideal": runs.share_of_ideal(result)}
