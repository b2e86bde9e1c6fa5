"""A run from start to end: learn, measure the gain, switch off, and keep the record."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controller.methods import DEFAULT_METHOD, option_names
from controller.methods.base import Method, Probe, Setting, checked_best
from controller.procedures import detector
from controller.procedures.gain import Effort, GainMeasurement
from controller.procedures.interval import OnInterval
from controller.procedures.journal import Journal, status_after
from controller.procedures.loop import Loop
from controller.procedures.memory import FEWER_UNKNOWNS, check_memory
from controller.procedures.named_setting import (
    UNIFORM,
    SettingName,
    named_setting,
    uniform_setting,
)
from controller.procedures.prober import Prober
from controller.procedures.true_scores import MOST_SCORED_PATHS, score
from controller.procedures.watching import current_watcher
from controller.record.layout import Recipe
from controller.record.replay import Replay
from controller.record.result import Result, result_to_json, setting_from_json, setting_to_json
from controller.record.writer import Recorder, create_record
from drivers.bench.bench import Bench
from drivers.bench.config import BenchConfig
from drivers.errors import DeviceError, InputError, describe, role_of
from drivers.loading.lab_code import make_importable
from drivers.safety.rf_state import warn_rf_may_be_on
from drivers.safety.signals import shield

_TICK_S = 0.1
_GAIN_EFFORT = Effort(enough_db=0.4, intervals=750)
_TOO_SHORT_TO_CONDEMN = 100  # intervals of budget
log = logging.getLogger("bitbeam")


def run(
    bench: Bench,
    method: str | Method | None = None,
    seed: int | None = None,
    budget: int | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    start_from: SettingName | Setting | None = None,
    on_interval: OnInterval | None = None,
    **options: Any,
) -> Result:
    """Learn the best setting, and measure its gain. RF is off afterwards, whatever happens.

    What is not given comes from the bench file's `[method]`.

    Args:
        bench: An open bench.
        method: A method's name, `my_module:MyMethod`, or an unused method object.
        seed: The method's seed.
        budget: The most intervals to learn for. Measuring the gain takes some more.
        out: A new folder for the run's record. Without it none is kept.
        start_from: An earlier run's folder or result, whose answer the method begins with.
        on_interval: Called with an `Interval` after each one.
        **options: The method's own options.

    Returns:
        The best setting found, with its gain over the uniform one.

    Raises:
        InputError: If the bench is not open, or an argument does not fit it.
        DeviceError: If a device fails, or the detector proves inverted, late or stuck.
        RunStopped: If a person or the guard switches RF off.
    """
    with bench.rf_off_afterwards():
        if isinstance(method, Method):
            if options or seed is not None or budget is not None or method.intervals:
                raise InputError("a method object must be unused, and has its own seed and options")
            recipe = starting_from(start_from, _recipe_of(method, out is not None), bench)
            if recipe.start is not None:
                method.start_from(setting_from_json(recipe.start))
        else:
            recipe = choose_recipe(bench.config, method, seed, budget, options)
            recipe = starting_from(start_from, recipe, bench)
            method = recipe.create(bench.capabilities)
        recorder = None
        if out is not None:
            create_record(Path(out), bench, recipe)
            recorder = Recorder(Path(out))
        return Run(bench, recipe.name, Replay(method), recorder, on_interval).execute()


def _recipe_of(method: Method, is_recorded: bool) -> Recipe:
    name = f"{type(method).__module__}:{type(method).__name__}"
    if is_recorded and option_names(type(method)):
        log.warning(
            "warning: a method object's options are not recorded, so resume and replay may "
            'fail; give the method by name: run(bench, "%s", out=..., option=value)',
            name,
        )
    return Recipe(name, method.seed, method.budget, {})


def starting_from(earlier: SettingName | Setting | None, recipe: Recipe, bench: Bench) -> Recipe:
    """The recipe with an earlier answer in it, so that the new record stands alone."""
    if earlier is None:
        return recipe
    if isinstance(earlier, Setting):
        setting, name = earlier, getattr(earlier, "record", None)
    else:
        setting, name = named_setting(earlier, bench), earlier
    start = {key: pairs.tolist() for key, pairs in setting_to_json(setting).items()}
    return dataclasses.replace(recipe, start=start | {"name": name and Path(name).resolve().name})


def choose_recipe(
    config: BenchConfig,
    name: str | None = None,
    seed: int | None = None,
    budget: int | None = None,
    options: dict[str, Any] | None = None,
) -> Recipe:
    """The bench file's method with these changes. Its options are for its own method only."""
    filed = config.method.name or DEFAULT_METHOD
    if ":" in (name or filed):
        make_importable(config.folder)
    recipe = Recipe(
        name or filed,
        config.method.seed if seed is None else seed,
        config.method.budget if budget is None else budget,
        (config.method_options if name in (None, filed) else {}) | (options or {}),
    )
    # A wrong budget is for the method to name.
    check_memory(recipe.name, config, recipe.budget if isinstance(recipe.budget, int) else None)
    return recipe


class Run:
    """One attempt at a run, from its start or from where a record left it."""

    def __init__(
        self,
        bench: Bench,
        name: str,
        past: Replay,
        recorder: Recorder | None,
        on_interval: OnInterval | None = None,
    ) -> None:
        self.result: Result | None = None
        """Set however the run ends."""
        self._bench = bench
        self._name = name
        self._method = past.method
        self._reference = past.reference
        self._recorder = recorder
        self._journal = Journal(bench, recorder, on_interval)
        self._loop = Loop(bench, self._journal.fault, overlap=True)
        self._prober = Prober(self._loop, self._journal, "gain_n")
        self._watch = detector.DetectorWatch(self._prober, bench.config)
        self._uniform = uniform_setting(bench.capabilities)
        self._gain_fields: dict[str, Any] = {}
        self._next_tick = 0.0
        self._powers_until = self._recorded

    @property
    def _recorded(self) -> int:
        return self._journal.counts["n"]

    def execute(self) -> Result:
        """Learn and measure the gain. However that ends, RF is off and `result` is set."""
        try:
            self._journal.start()
            # Small matrices gain nothing from threads, and a replay must round the same way.
            with threadpool_limits(1):
                self._learn()
                self._measure_gain()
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
        self._loop.start_from(self._reference)
        self._loop.drive(self._method, self._note_bit)
        self._note_true_power()

    def _note_bit(self, probe: Probe, rose: bool) -> None:
        method, started = self._method, time.perf_counter()
        limits = [n for n in (method.expected_intervals(), method.budget) if n is not None]
        self._journal.interval(probe, rose, method.stage, min(limits, default=None), method)
        if started >= self._next_tick:
            self._next_tick = started + _TICK_S
            self._note_true_power()
        self._loop.spent_s["record"] += time.perf_counter() - started
        self._prober.overhear(rose)
        if rose or not probe.hold_peak:
            self._reference = Setting(np.array(probe.beams), np.array(probe.reflection))
        if self._watch.is_due(self._recorded):
            self._test_detector()

    def _test_detector(self) -> None:
        """Between two of the method's intervals, leaving the receiver's reference as it was."""
        self._note_true_power()
        self._watch.test(self._recorded, [checked_best(self._method), self._uniform])
        if self._reference is not None:
            self._prober.play(self._reference, detector.STAGE)
        current_watcher().follow(self._method)

    def _measure_gain(self) -> None:
        best, budget = checked_best(self._method), self._method.budget
        is_trial = budget is not None and budget < _TOO_SHORT_TO_CONDEMN
        is_sound = self._watch.conclude([best, self._uniform], may_condemn=not is_trial)
        names = UNIFORM, "the learned setting"
        comparison = GainMeasurement(
            self._prober, names, (self._uniform, best), _GAIN_EFFORT, "gain"
        )
        reference, gain = comparison.gains(is_sound)
        self._gain_fields = {
            "gain_db": gain.gain_db,
            "gain_low_db": gain.low_db,
            "gain_high_db": gain.high_db,
            "gain_by": gain.by,
            "gain_note": gain.note,
            "reading": gain.reading,
            "reference_reading": reference.reading,
            "reading_unit": None if gain.reading is None else self._prober.reading_unit,
            "received_w": comparison.received_w(1),
        }

    def _finish(self, error: BaseException | None) -> Result:
        with contextlib.ExitStack() as stack:
            if self._recorder is not None:
                stack.callback(self._recorder.close)
            stack.callback(self._loop.stop_reporting)
            stack.callback(self._note_end, error)
            with shield:
                failure = self._leave_bench(error)
                self.result = self._outcome(error or failure)
            self._add_scores()
        current_watcher().conclude(self.result)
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
            gain_intervals=self._prober.intervals,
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
        self._note_true_power()
        if self._bench.config.grouping.elements * self._bench.config.antennas > MOST_SCORED_PATHS:
            return
        with contextlib.suppress(DeviceError):  # the simulator may be out of reach; the run stands
            scores = score(truth, self._bench.capabilities, result)
            self.result = dataclasses.replace(result, simulation=scores)

    def _note_end(self, error: BaseException | None) -> None:
        if self._recorder is not None and self.result is not None:
            void = {"bits_are_void": True} if isinstance(error, detector.DetectorFault) else {}
            with shield:
                self._recorder.end(result_to_json(self.result) | void, dict(self._loop.spent_s))

    def _note_true_power(self) -> None:
        """Fetched in batches, so that an interval costs no extra round trip."""
        fresh = self._recorded - self._powers_until
        if self._recorder is None or self._bench.truth is None or not fresh:
            return
        self._powers_until = self._recorded
        with contextlib.suppress(DeviceError):
            powers = self._bench.truth.power_log()[-fresh:]
            self._recorder.event("power", until=self._recorded, harvested_w=powers)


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
        if not np.isfinite(estimate).all() or not estimate.any():
            break
        found[name] = estimate.astype(np.complex128)
    return found
