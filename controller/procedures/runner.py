"""A run from start to end: learn, measure the gain, switch off, and keep the record."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
import time
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controller.methods.base import Method, Probe, Setting, checked_best
from controller.procedures.delivery import checked_duration
from controller.procedures.energy import EnergyMeter
from controller.procedures.gain.of_run import gain_fields
from controller.procedures.interval import Observation, OnInterval
from controller.procedures.journal import Journal, status_after
from controller.procedures.loop import Loop, TimeUp
from controller.procedures.memory import FEWER_UNKNOWNS
from controller.procedures.named_setting import SettingName, uniform_setting
from controller.procedures.prober import Prober
from controller.procedures.receiver.faults import DetectorFault
from controller.procedures.receiver.step_response import STAGE
from controller.procedures.receiver.watch import ReceiverWatch
from controller.procedures.run_recipe import method_for_run
from controller.procedures.true_scores import MOST_SCORED_PATHS, score
from controller.procedures.truth_log import TruthLog
from controller.record.layout import Extent, Recipe
from controller.record.replay import Replay
from controller.record.result import Result, feedback_name, result_to_json
from controller.record.writer import Recorder, create_record
from drivers.bench.bench import Bench
from drivers.errors import DeviceError, InputError, describe, role_of
from drivers.safety.rf_state import warn_rf_may_be_on
from drivers.safety.signals import shield

_TOO_SHORT_TO_BE_STUCK = 100  # an interval budget


def run(
    bench: Bench,
    method: str | type[Method] | Method | None = None,
    seed: int | None = None,
    budget: int | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    start_from: SettingName | Setting | None = None,
    on_interval: OnInterval | None = None,
    measure_gain: bool = True,
    duration_s: float | None = None,
    **options: Any,
) -> Result:
    """Learn the best setting, and measure its gain. RF is off afterwards, whatever happens.

    What is not given comes from the bench file's `[method]`.

    Args:
        bench: An open bench.
        method: A method's name, `my_module:MyMethod`, a method's class, or an unused object.
        seed: The method's seed.
        budget: The most intervals to learn for. Measuring the gain takes some more.
        out: A new folder for the run's record. Without it none is kept.
        start_from: A setting to begin with, such as an earlier run's folder or result.
        on_interval: Called with an `Interval` after each one.
        measure_gain: False spares the intervals after learning, and leaves the gain unknown.
        duration_s: The longest time on air, as for `apply`. With `track=True` it ends the run.
        **options: The method's own options.

    Returns:
        The best setting found, with its gain over the uniform one.

    Raises:
        InputError: If the bench is not open, or an argument does not fit it.
        DeviceError: If a device fails, or the detector proves inverted, late or stuck.
        RunStopped: If a person or the guard switches RF off.
    """
    with bench.rf_off_afterwards():
        limit_s = checked_duration(duration_s)
        extent = Extent(bool(measure_gain), None if math.isinf(limit_s) else limit_s)
        recipe, made = method_for_run(
            bench, method, seed, budget, options, start_from, out is not None
        )
        recorder = None
        if out is not None:
            create_record(Path(out), bench, recipe, extent=extent)
            recorder = Recorder(Path(out))
        return Run(bench, recipe, Replay(made), recorder, extent, on_interval).execute()


class Run:
    """One attempt at a run, from its start or from where a record left it."""

    def __init__(
        self,
        bench: Bench,
        recipe: Recipe,
        past: Replay,
        recorder: Recorder | None,
        extent: Extent,
        on_interval: OnInterval | None = None,
    ) -> None:
        self.result: Result | None = None
        """Set however the run ends."""
        self._bench = bench
        self._name = recipe.name
        self._past = past
        self._method = past.method
        self._recorder = recorder
        self._extent = extent
        self._journal = Journal(bench, recorder, on_interval)
        self._loop = Loop(bench, self._journal.fault, overlap=True)
        self._prober = Prober(self._loop, self._journal, "gain_n")
        self._watch = ReceiverWatch(self._prober)
        self._uniform = uniform_setting(bench.capabilities)
        self._gain_fields: dict[str, Any] = {}
        is_timed = extent.duration_s is not None
        self._delivers = is_timed or bool(recipe.options.get("track"))
        self._meter = EnergyMeter(bench.receiver, time.monotonic())
        self._learning_s: float | None = None
        self._truth_log = TruthLog(self._journal, past.method, is_timed or recorder is not None)

    @property
    def _recorded(self) -> int:
        return self._journal.counts["n"]

    def execute(self) -> Result:
        """Learn and measure the gain. However that ends, RF is off and `result` is set."""
        try:
            self._journal.start()
            # Small matrices gain nothing from threads, and a replay must round the same way.
            with threadpool_limits(1), self._bench.interlock.at_work():
                self._learn()
                self._conclude()
        except TimeUp:
            self._gain_fields = {"gain_note": "the time on air was up before it was measured"}
        except MemoryError:
            shortage = InputError(f"'{self._name}' ran out of memory; {FEWER_UNKNOWNS}")
            with contextlib.suppress(MemoryError):  # RF goes off before the method is asked again
                self._finish(shortage)
            raise shortage from None
        except BaseException as error:
            self._finish(error)
            raise
        return self._finish(None)

    def _learn(self) -> None:
        self._loop.start_from(self._past.reference)
        if self._extent.duration_s is not None:
            self._method.ask()  # its first plan can take long, and RF is not yet on
            self._bench.interlock.end_after(self._extent.duration_s)
        while self._loop.step(self._method, self._publish):
            self._truth_log.after_interval()
        self._learning_s = self._journal.on_air_s
        self._truth_log.fetch_powers()

    def _publish(self, probe: Probe, seen: Observation) -> None:
        started = time.perf_counter()
        self._journal.interval(probe, seen, self._method.stage, self._method)
        self._loop.spent_s["record"] += time.perf_counter() - started
        self._meter.add(seen)
        self._prober.count_bit(seen.rose)
        if self._watch.is_due(self._recorded):
            self._test_receiver()

    def _test_receiver(self) -> None:
        """Between two of the method's intervals, leaving the receiver's reference as it was."""
        self._truth_log.fetch_powers()
        reference = self._loop.reference
        self._watch.test(self._recorded, [checked_best(self._method), self._uniform])
        if reference is not None:
            self._prober.play(reference, STAGE)

    def _conclude(self) -> None:
        best, budget = checked_best(self._method), self._method.budget
        may_be_stuck = budget is None or budget >= _TOO_SHORT_TO_BE_STUCK
        if self._extent.measures_gain:
            response = self._watch.conclude([best, self._uniform], may_be_stuck)
            self._gain_fields = gain_fields(self._prober, self._journal, response, best)
        else:
            self._watch.conclude_briefly([best, self._uniform], may_be_stuck)
            self._gain_fields = {"gain_note": "it was not measured, as asked"}

    def _finish(self, error: BaseException | None) -> Result:
        failure = None
        with contextlib.ExitStack() as stack:
            if self._recorder is not None:
                stack.callback(self._recorder.close)
            stack.callback(self._loop.stop_reporting)
            stack.callback(lambda: self._end_journal(error or failure))
            with shield:
                failure = self._leave_bench(error)
                self.result = self._outcome(error or failure)
            self._add_scores()
            self._add_energy()
        if error is None and failure is not None:
            raise failure
        if error is None and self._recorder is not None:
            self._recorder.check()
        return self.result

    def _leave_bench(self, error: BaseException | None) -> Exception | None:
        """RF off, then the best pattern onto the surface. Returns what failed, if anything."""
        try:
            self._loop.off()
        except Exception as failure:
            warn_rf_may_be_on(failure)
            return failure
        try:
            if role_of(error) != "surface":
                self._loop.leave_pattern(checked_best(self._method).reflection)
        except Exception as failure:
            return failure
        return None

    def _outcome(self, error: BaseException | None) -> Result:
        best = checked_best(self._method)
        return Result(
            beams=best.beams,
            reflection=best.reflection,
            status=status_after(error),
            method=self._name,
            intervals=self._recorded,
            feedback=feedback_name(self._bench.capabilities),
            expected_share=_claimed_share(self._method),
            gain_intervals=self._prober.intervals,
            simulated=self._bench.is_simulated,
            faults=self._journal.faults,
            error=describe(error) if error else None,
            record=self._journal.folder,
            capabilities=self._bench.capabilities,
            **self._gain_fields,
            **_estimates(self._method),
        )

    def _add_scores(self) -> None:
        result, truth = self.result, self._bench.truth
        if result is None or truth is None or result.status in ("fault", "error"):
            return
        self._truth_log.fetch_powers()
        self._truth_log.score_best()
        if self._bench.config.grouping.elements * self._bench.config.antennas > MOST_SCORED_PATHS:
            return
        with contextlib.suppress(DeviceError):  # the simulator may be out of reach; the run stands
            scores = score(truth, self._bench.capabilities, result)
            self.result = dataclasses.replace(result, simulation=scores)

    def _add_energy(self) -> None:
        assert self.result is not None
        on_air_s = self._learning_s or self._journal.on_air_s
        energy: dict[str, Any] = {}
        if self._delivers:
            energy = {"on_air_s": on_air_s, **self._meter.fields(on_air_s, self._truth_log.mean_w)}
        self.result = dataclasses.replace(self.result, notes=self._journal.notes, **energy)

    def _end_journal(self, error: BaseException | None) -> None:
        journal, is_void = self._journal, isinstance(error, DetectorFault)
        if self.result is not None:
            journal.result, journal.can_resume = self.result, not is_void
            journal.outcome = result_to_json(self.result)
            journal.outcome |= {"bits_are_void": True} if is_void else {}
            journal.end(error, dict(self._loop.spent_s))


def _claimed_share(method: Method) -> float | None:
    share = method.expected_share
    return float(share) if isinstance(share, Real) and math.isfinite(share) else None


def _estimates(method: Method) -> dict[str, Any]:
    """The method's channel and static path, if it has such. A lab's may use the names otherwise."""
    fits, found = method.capabilities, {}
    shapes = {"channel_estimate": (fits.groups, fits.antennas), "direct_estimate": (fits.antennas,)}
    for name, shape in shapes.items():
        estimate = None
        with contextlib.suppress(Exception):  # a property that is not ready must not cost the run
            estimate = getattr(method, name)
        if not isinstance(estimate, np.ndarray) or estimate.shape != shape:
            break
        if not np.isfinite(estimate).all() or (estimate.size and not estimate.any()):
            break
        found[name] = estimate.astype(np.complex128)
    return found
