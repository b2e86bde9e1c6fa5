"""Few states and a clean detector: coordinate ascent, at a bit a move, from several starts.

Moving one group tells its better state outright, which a Gaussian posterior can only approach.
See docs/adaptive.md, "Flipping".
"""

from __future__ import annotations

from collections.abc import Generator, Iterable

import numpy as np

from controller.methods.adaptive.history import Observation
from controller.methods.adaptive.planning.bootstrap import Bootstrap
from controller.methods.adaptive.planning.decision import claimed
from controller.methods.adaptive.run import Run, Stage
from controller.methods.adaptive.space import Settings, Space, SurfaceSpace
from controller.methods.base import Probe, Search, Setting
from drivers.interfaces import IntArray

MOST_STATES = 4  # on a finer table the posterior is faster
_UNCHECKED = 64  # groups before the first check: the level starts low, where any detector is coarse
_MOST_CHECK_DROP = 0.015  # of the power; a typical flip changes it by 4 over the groups
_RECHECKS = 4  # after a fault; noise alone gives four falls in a row once in 120 tries
_REPEATS = 7  # of one probe: under converter steps all rise, under noise only half
_FIRST_REPEATS = 2  # before a surface and a beam are learned in vain
_FIRST_BATCH = 0.25  # flips between repairs, over the groups visited: more turn the sum's phase
_LATER_BATCH = 0.06  # smaller, as nearly all of these flips are bad
_MOST_PASSES = 6
_SETTLED = 0.015  # of the groups, changed in a pass
_BEAM_GROUPS = 8  # an antenna, which take as long to ascend as the beam takes to find
_MOST_ASCENTS = 8
_RETRIED = 16  # groups, to see that the optimum still is one


def quick_to_flip(space: Space) -> bool:
    """Without peak hold, only two states can be tried at one interval a move."""
    return space.states is not None and len(space.states) <= (MOST_STATES if space.peak_hold else 2)


def flipping(run: Run) -> Stage:
    """The first ascent. Ends early if the detector is too coarse for it."""
    known = None if run.hint else flipped_best(run.history.observations) or run.earlier
    run.ascents = ascents = Ascents(run, known or run.hint)
    run.planner, run.answer = None, ascents.best
    if run.space.antennas == 1:
        run.earlier = None
    if (yield from ascents.noisy(_FIRST_REPEATS * (run.space.antennas > 1))):
        return "noisy"
    yield from ascents.ascend(ascents.codes, near=known is not None)
    while ascents.clean and run.space.antennas > 1 and ascents.cheap:
        yield from ascents.challenge()
    if run.space.antennas == 1:
        yield from ascents.noisy()
    return "settled" if ascents.clean else "noisy"


def restarting(run: Run) -> Stage:
    """Ascend from distant starts, and keep whichever optimum wins on air."""
    ascents = run.ascents
    if ascents is None:
        run.ascents = ascents = Ascents(run, run.best(), settled=True)
    before = ascents.codes.copy()
    if run.space.antennas == 1:
        run.answer, run.earlier = ascents.best, None
    yield from ascents.finish()
    # A new best pattern is no answer without its beam. If that is cheap, it is found at once.
    prompt = 1 < run.space.antennas < run.space.groups / _BEAM_GROUPS
    while ascents.clean and not ascents.enough and not (prompt and (before != ascents.codes).any()):
        yield from ascents.challenge()
    if not ascents.clean:
        return "noisy"
    if run.space.antennas > 1 and (before != ascents.codes).any():
        return "beaten"
    run.claim = ascents.claim * ascents.beam_share
    return "settled"


class Ascents:
    """Tries each group in turn, and checks now and then that the detector hears such a change."""

    def __init__(self, run: Run, start: Setting | None, settled: bool = False) -> None:
        """With several antennas it works under isotropic beams."""
        self._run, self._alone = run, run.space.antennas == 1
        self._space = space = run.space if self._alone else SurfaceSpace(run.capabilities)
        assert space.states is not None
        self._ring = space.states
        pattern = (space.random(run.rng, 1) if start is None else space.nearest(start)).patterns[0]
        self.codes: IntArray = np.abs(pattern[: space.groups, None] - self._ring).argmin(axis=1)
        """The best optimum so far."""
        self.beam_share = 1.0 if self._alone else 0.0
        """That of the beam found for them."""
        self._bootstrap = Bootstrap(run.space, run.rng, settled)
        self._power, self._slips, self._count, self._agreed = 1.0, 0, 1, True
        self._repeats = 0
        self._trusted, self._stepped, self._rough = True, False, settled

    @property
    def clean(self) -> bool:
        """Whether the detector has passed every check."""
        return self._trusted and not self._stepped

    @property
    def claim(self) -> float:
        return claimed(self._bootstrap.shares(self._agreed))

    @property
    def cheap(self) -> bool:
        """Whether another ascent costs less than finding the beam."""
        return len(self._run.history) * (1 + 1 / self._count) < 10 * self._run.space.antennas

    @property
    def enough(self) -> bool:
        """The longer an ascent takes, the more may be missing in the unluckiest runs."""
        run = self._run
        missing = 1 - np.quantile(self._bootstrap.shares(self._agreed), 0.05)
        little = missing < min(0.01 + len(run.history) / 30_000, 0.04) and self._count > 1
        reached = run.target is not None and self.claim * self.beam_share >= run.target
        return bool(little or reached or self._count >= _MOST_ASCENTS)

    def best(self) -> Setting:
        return self._space.setting(self._setting(self.codes))

    def noisy(self, repeats: int = _REPEATS) -> Generator[Probe, bool, bool]:
        """Under noise a held peak is a lucky reading, against which every check passes."""
        if repeats > self._repeats:
            self._repeats = repeats
            yield self._probe(self.codes)
            self._trusted &= not (yield from self._run.test_noise(repeats))
            self._report()
        return not self._trusted

    def finish(self) -> Search:
        """Settle what was left rough so that the beam could be found sooner."""
        if self._rough:
            yield from self.ascend(self.codes, near=True)

    def holds(self) -> Generator[Probe, bool, bool]:
        """Whether single moves still fall, as they do unless the channel has changed."""
        tried, groups = self.codes.copy(), min(len(self.codes), _RETRIED)
        yield self._probe(tried)
        yield from self._walk(tried, self._run.rng.permutation(len(tried))[:groups], confirm=False)
        return bool((tried != self.codes).sum() <= groups // (4 if self._rough else 7))

    def challenge(self) -> Search:
        """Ascend from a random start, then compare the two optima, A-B-A."""
        rival = self._run.rng.integers(len(self._ring), size=len(self.codes))
        self._bootstrap.restart()
        yield from self.ascend(rival)
        self._count += 1
        overlap = np.vdot(*(self._setting(one).patterns for one in (rival, self.codes)))
        self._agreed &= abs(overlap) > 0.95 * np.linalg.norm(self._ring[rival]) ** 2
        if not (yield self._move(self.codes)) and (yield self._move(rival)):
            self.codes[:] = rival
        self._bootstrap.compare()
        self._report()

    def ascend(self, kept: IntArray, near: bool = False) -> Search:
        """Improve `kept` in place until it settles, or a check fails."""
        groups, space = len(kept), self._space
        visit = self._flip_batch if space.binary and not space.peak_hold else self._walk
        rough = not self._alone and not self.beam_share
        stale = groups
        yield self._probe(kept)
        for done in range(_MOST_PASSES if space.binary or not rough else 2):
            before, first, late = kept.copy(), 0, near or done > 0
            # The groups after the last pass's last change need no new trial, unless one changes.
            while first < (groups if (kept != before).any() else stale) and self._trusted:
                count = 2 + int(_LATER_BATCH * groups if late else _FIRST_BATCH * first)
                batch = range(first, min(first + count, groups))
                yield from visit(kept, batch, late and not rough)
                self._bootstrap.visit(batch)
                if kept is self.codes:
                    self._bootstrap.keep_best()
                    self._report()
                first += count
                if first >= groups or (first >= _UNCHECKED and not done):
                    yield from self._check(kept)
                    if self._alone and space.peak_hold and kept is self.codes:
                        yield from self.noisy(2 * _FIRST_REPEATS)
            if space.static and not done:
                yield from self._turn_about(kept)
            changed, stale = (kept != before).mean(), np.r_[0, np.flatnonzero(kept != before)][-1]
            if changed <= _SETTLED or (self._stepped and done):
                break
        self._rough = changed > _SETTLED if rough else self._rough and kept is not self.codes

    def _report(self) -> None:
        run = self._run
        if self._alone or not self.beam_share:
            run.claim = self.claim / run.space.antennas * self.clean

    def _turn_about(self, kept: IntArray) -> Search:
        """Groups can agree with each other and oppose a weak static path. No one move shows it."""
        turned = (kept + len(self._ring) // 2) % len(self._ring)
        rose = yield self._probe(turned)
        if not (yield self._probe(kept)) and rose:
            kept[:] = turned
            yield self._probe(kept)
        self._bootstrap.turn_about()

    def _walk(self, kept: IntArray, groups: Iterable[int], confirm: bool) -> Search:
        """Walk each group round its ring of states while the energy rises."""
        hold = self._space.peak_hold
        for group in groups:
            tried = {kept[group]}
            for step in (1, -1):
                while (state := (kept[group] + step) % len(self._ring)) not in tried:
                    tried.add(state)
                    trial = kept.copy()
                    trial[group] = state
                    if not (yield self._move(trial, hold)):
                        if not hold:
                            yield self._probe(kept)
                        break
                    if confirm and hold and (yield self._move(kept, hold)):
                        yield from self._slipped(kept)
                        break
                    kept[group] = state
                if len(tried) > 2:
                    break

    def _flip_batch(self, kept: IntArray, groups: range, confirm: bool) -> Search:
        """Bad flips stay on air, and are undone a batch at a time."""
        on_air = kept.copy()
        for group in groups:
            better = yield self._flip(on_air, group)
            if better and confirm and (yield self._flip(on_air, group)):
                yield from self._slipped(on_air)
            else:
                kept[group] ^= better
        if (on_air != kept).any():
            yield self._probe(kept)

    def _flip(self, on_air: IntArray, group: int) -> Probe:
        on_air[group] ^= 1
        return self._move(on_air)

    def _move(self, codes: IntArray, hold_peak: bool = False) -> Probe:
        if self._space.power_control:
            self._power *= 1 - 1e-9  # so that a dead group loses, where it would tie
        return self._probe(codes, hold_peak)

    def _slipped(self, on_air: IntArray) -> Search:
        """A move rose, and rose again when it was undone. Once is forgiven."""
        self._slips += 1
        if self._slips > 1:
            yield from self._diagnose(on_air)

    def _check(self, on_air: IntArray) -> Search:
        """A detector that twice misses a small change is too coarse."""
        if self.clean and (yield from self._misses(on_air)):
            for _ in range(_RECHECKS):
                if (yield from self._misses(on_air)):
                    yield from self._diagnose(on_air)
                    return

    def _diagnose(self, on_air: IntArray) -> Search:
        """Converter steps hide small changes but reverse none, so two passes still pay."""
        if self.clean:
            for _ in range(_REPEATS):
                if not (yield self._probe(on_air)):
                    self._trusted, self._run.noisy = False, True
                    return
            self._stepped = True

    def _misses(self, on_air: IntArray) -> Generator[Probe, bool, bool]:
        """Lower the power a little, or where that cannot be done, move a group there and back."""
        if self._space.power_control:
            self._power *= 1 - min(1 / len(on_air), _MOST_CHECK_DROP)
            return (yield self._probe(on_air))
        moved = on_air.copy()
        moved[self._run.rng.integers(len(moved))] += 1
        return (yield self._probe(moved % len(self._ring))) == (yield self._probe(on_air))

    def _probe(self, codes: IntArray, hold_peak: bool = False) -> Probe:
        return self._space.probe(self._setting(codes), self._power, hold_peak)

    def _setting(self, codes: IntArray) -> Settings:
        patterns = np.ones((1, self._space.rows), np.complex128)
        patterns[0, : len(codes)] = self._ring[codes]
        return Settings(patterns, np.ones((1, 1), np.complex128))


def flipped_best(observations: list[Observation]) -> Setting | None:
    """Each group in the state that last won. None unless clean flipping made most of a record."""
    if len(observations) < 2:
        return None
    kept, champion, singles = observations[0].probe.reflection.copy(), None, 0
    for one in observations:
        if one.reference is None:
            continue
        now, before = one.probe.reflection, one.reference.probe.reflection
        moved = now != before
        if not (moved.any() or one.rose) and np.array_equal(
            one.probe.beams, one.reference.probe.beams
        ):
            return None  # only noise makes a repeated probe fall
        if moved.sum() == 1:
            kept[moved] = (now if one.rose else before)[moved]
            singles += 1
        elif champion is not None and np.array_equal(now, champion):  # a restart ends so
            kept, champion = champion if one.rose else kept, None
        elif moved.any() and not np.array_equal(now, kept):
            kept, champion = now.copy(), kept if champion is None else champion
    if singles < len(observations) / 2:
        return None
    return Setting(observations[0].probe.beams, kept if champion is None else champion)
