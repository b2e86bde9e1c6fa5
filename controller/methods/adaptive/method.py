# ruff: noqa
# mypy: ignore-errors
"""Keeps a belief about the channel, and asks whatever best improves the final setting."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from controller.methods.adaptive.space import Settings, Space, gaussian, joined, unit
from controller.methods.base import Method, Probe, Setting, true_or_false
from controller.numerics.belief import Belief
from controller.numerics.belief_bits import Noise, density
from controller.numerics.belief_replay import Replay

P = dict(
    tour=4,
    anchor=1.2,
    S=32,
    K=32,
    K2=16,
    rel=0.02,
    flips=0.01,
    ep=1.0,
    nu=4.0,
    static=1.0,
    up=0.4,
    spread=1.0,
    wide=1.0,
    stop=0.01,
    fresh=4,
    res=1.0,
    rounds=1,
    pw=1,
    steps=2,
    strong=1.5,
    gam=0.0,
)
STAT = np.zeros(8)


class Adaptive(Method):
    def __init__(self, capabilities, seed=0, budget=None, track=False):
        super().__init__(capabilities, seed, budget)
        self.track = true_or_false("track", track)
        self.space = Space(capabilities)
        self.leader = self.space.random(self.rng, 1)
        self.belief = None

    def setting(self, s, power=1.0):
        return (
            np.sqrt(power * self.capabilities.power_w) * s.beams.T,
            s.patterns[0, : self.space.groups] * self.space.modulus,
        )

    def best(self):
        if self.belief is None:
            return Setting(*self.setting(self.leader))
        s = self.space.climb(
            self.belief.mean, np.concatenate([self.leader.beams, self.rivals.beams]), 8
        )
        return Setting(*self.setting(s[int(np.abs(s.vectors() @ self.belief.mean).argmax())]))

    def search(self):
        sp, rng = self.space, self.rng
        tour = sp.random(rng, int(P["tour"]))
        yield Probe(*self.setting(tour[0], 0.5))
        bits = []
        for i in range(1, len(tour)):
            bits.append((yield Probe(*self.setting(tour[i], 0.5))))
        win = max([0] + [i + 1 for i, b in enumerate(bits) if b])
        self.leader = tour[win]
        gains = np.ones(sp.rows)
        gains[sp.groups :] = P["static"] * sp.groups
        var = np.repeat(gains, sp.antennas)
        x0 = self.leader.vectors()[0]
        anchor = lambda var: P["anchor"] * var * x0.conj() / np.sqrt(var @ np.abs(x0) ** 2)
        b = Belief(anchor(var), var, sp.antennas)
        noise = Noise(P["rel"], 0.0, P["flips"])
        X = tour.vectors() * np.sqrt(0.5)
        replay = Replay(X[0], min(4000, 12 * sp.size + 200) if b.blocks == 1 else 0)
        for i, bit in enumerate(bits):
            _, f = b.observe(X[[i + 1, i]], 2.0 * bit - 1, noise)
            if not replay.full:
                replay.add(X[i + 1], 2.0 * bit - 1, f)
        last, power = tour[len(tour) - 1], 0.5
        self.rivals = sp.random(rng, int(P["S"]))
        self.belief = b
        due = 0
        regret = 1.0
        while True:
            s, p, r = self.choose(last, power, noise)
            regret += 0.1 * (r - regret)
            self.regret = regret
            if (regret < P["stop"] or self.intervals > 40 * sp.size + 200) and not self.track:
                return
            sign = 2.0 * (yield Probe(*self.setting(s, p))) - 1
            pair = np.concatenate([np.sqrt(p) * s.vectors(), np.sqrt(power) * last.vectors()])
            _, f = b.observe(pair, sign, noise)
            last, power = s, p
            if not replay.full:
                replay.add(pair[0], sign, f)
                if P["ep"] and replay.count >= due:
                    due = replay.count + max(1, P["ep"] * (2 + sp.size / 16))
                    replay.reread(b, noise)
                    e = (np.abs(b.mean) ** 2 + b.variances()).reshape(sp.rows, -1).sum(1)
                    g = (P["nu"] + e) / (P["nu"] + sp.antennas)
                    g[sp.groups :] = e[sp.groups :] / sp.antennas + 0.1
                    g /= g[: sp.groups].mean()
                    var = np.repeat(g, sp.antennas)
                    replay.rebuild(b, anchor(var), var)

    def choose(self, last, power, noise):
        sp, rng, b = self.space, self.rng, self.belief
        S, K = int(P["S"]), int(P["K"])
        dev = b.deviations(rng.standard_normal((S, 2 * sp.size)))
        s = sp.climb(b.mean, np.concatenate([self.leader.beams, self.rivals.beams[:7]]), 2)
        self.leader = s[int(np.abs(s.vectors() @ b.mean).argmax())]
        xl = self.leader.vectors()[0]
        H = b.mean + P["spread"] * dev
        start = np.repeat(self.leader.beams, S, 0)
        F = int(P["fresh"])
        start[:F] = unit(gaussian(rng, F, sp.antennas))
        start[F : 2 * F] = (
            self.rivals.beams[np.argsort(-self.adv)[:F]] if hasattr(self, "adv") else start[:F]
        )
        R = self.rivals = sp.climb(H, start, int(P["steps"]))
        XR = R.vectors()
        ratio = np.abs(H @ xl) ** 2 / np.abs((H * XR).sum(1)) ** 2
        self.adv = (
            np.abs(XR @ b.mean)
            * np.sqrt(1.01 - np.abs(R.beams @ self.leader.beams[0].conj()) ** 2 + 1e-9) ** 0.2
        )
        regret = 1 - np.minimum(ratio, 1).mean()
        ph = XR @ b.mean
        XR = XR * (ph.conj() / (np.abs(ph) + 1e-30))[:, None]
        XR[ratio > 1] = xl
        xbar = XR.mean(0)
        D = XR - xbar
        T = np.ascontiguousarray(b.loadings(D).real)
        G = T @ T.T
        xp = last.vectors()
        rb = b.loadings(xp)[0] * np.sqrt(power)
        mb = (xp[0] @ b.mean) * np.sqrt(power)
        vb = np.vdot(rb, rb).real
        Eb = abs(mb) ** 2 + vb
        gb = 2 * (mb.conjugate() * rb).real
        cb = vb**2 + abs(rb @ rb) ** 2
        top = abs(xl @ b.mean) ** 2

        def score(C):
            X = C.vectors()
            ra, ma = b.loadings(X), X @ b.mean
            va = (ra.real**2 + ra.imag**2).sum(1)
            Ea = np.abs(ma) ** 2 + va + 1e-30
            ga = 2 * (ma.conj()[:, None] * ra).real
            ca = va**2 + np.abs((ra * ra).sum(1)) ** 2
            cab = np.abs(ra @ rb) ** 2 + np.abs(ra @ rb.conj()) ** 2
            aa, ab, bb = (ga * ga).sum(1), ga @ gb, gb @ gb

            def variance(p):
                return np.maximum(
                    p * p * aa - 2 * p * ab + bb + P["res"] * (p * p * ca - 2 * p * cab + cb), 0
                ) + noise.variance(p * Ea, Eb)

            p = np.minimum(Eb / Ea, 1)
            z = P["up"] * np.clip(2 - 4 * p, 0, 2)
            p = np.clip((Eb + z * np.sqrt(variance(p))) / Ea, 0.05, 1)
            V = variance(p)
            z = (p * Ea - Eb) / np.sqrt(V)
            g = p[:, None] * ga - gb
            q = noise.flips + (1 - 2 * noise.flips) * ndtr(z)
            gain = ((g @ T.T) ** 2).sum(1) / V * density(z) ** 2 / (q * (1 - q))
            return gain * Ea ** P["strong"], p

        # wanted directions
        c = rng.standard_normal((K, S))
        for _ in range(int(P["pw"])):
            c = c @ G
        W = unit(c @ D) * np.linalg.norm(xl)
        kappa = P["wide"] * np.exp(rng.uniform(-1.5, 0.3, (K, 1)))
        beta = rng.uniform(-0.2, 1, (K, 1))
        xpp = xp[0] * (mb.conjugate() / (abs(mb) + 1e-30))
        Y = xl + beta * (xpp - xl) + kappa * W
        C = sp.climb(Y.conj(), np.repeat(self.leader.beams, K, 0), 2)
        gain, p = score(C)
        i = int(gain.argmax())
        win, wg, wp = C[i], gain[i], p[i]
        K2 = int(P["K2"])
        for _ in range(int(P["rounds"])):
            order = np.argsort(-gain)[: K2 // 2]
            o = order[rng.integers(len(order), size=K2)]
            pat = np.where(rng.random((K2, sp.rows)) < 0.3, C.patterns[o], win.patterns)
            pat[: K2 // 4] = np.where(
                rng.random((K2 // 4, sp.rows)) < 0.5, last.patterns, win.patterns
            )
            beams = unit(
                win.beams + rng.choice([0, 0.1, 0.2], (K2, 1)) * gaussian(rng, K2, sp.antennas)
            )
            C2 = Settings(pat, beams)
            g2, p2 = score(C2)
            i = int(g2.argmax())
            if g2[i] > wg:
                win, wg, wp = C2[i], g2[i], p2[i]
        return win, float(wp), regret
