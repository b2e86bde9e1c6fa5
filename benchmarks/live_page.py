"""What the live page costs a run: with its browser open, slow and closed, beside no page at all.

The bench is simulated and never waits, so the page has no idle time to hide in. The wall time
feels the browser, which runs on the same cores, and whatever else the machine does. The page's own
work is steadier: the processor time of the server's thread and of the calls that the loop makes to
the page, as a share of the controller's.
"""

from __future__ import annotations

import contextlib
import io
import threading
import time

import numpy as np

from benchmarks.tables import markdown, parts_from_arguments, quartiles
from bitbeam import run, simulate
from controller.live.page import served
from controller.procedures import events
from tests.support.browser import chromium, set_screen

CASES = {
    "room, adaptive": ("room", {"method": "adaptive", "budget": 100}),
    "paper, dbf": ("paper", {"method": "dbf", "trials": 1000, "budget": 1000}),
}
BROWSERS = ("no page", "closed", "slow", "open")
SLOW_LINK = {"offline": False, "latency": 3000, "downloadThroughput": 500, "uploadThroughput": 500}
FAST_LINK = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": -1}


def own_work_clock(server, stack):
    """A function that gives the processor time of the page's own work so far."""
    thread = next(t for t in threading.enumerate() if t.name == "bitbeam live page")
    server_clock, in_calls_s = time.pthread_getcpuclockid(thread.ident), 0.0

    def timed(event):
        nonlocal in_calls_s
        started = time.thread_time()
        server.seen(event)
        in_calls_s += time.thread_time() - started

    subscribers = events.subscribers_to_all_work
    subscribers[subscribers.index(server.seen)] = timed
    stack.callback(lambda: subscribers.__setitem__(subscribers.index(timed), server.seen))
    return lambda: in_calls_s + time.clock_gettime(server_clock)


def timed_run(bench, options, browser, state: str) -> np.ndarray:
    """Seconds: of wall time, of the controller and of the page's own work."""
    with contextlib.ExitStack() as stack:
        own_work_s = float
        if state != "no page":
            with contextlib.redirect_stderr(io.StringIO()):
                server = stack.enter_context(served("benchmark"))
            own_work_s = own_work_clock(server, stack)
            browser.get(server.url)
            server.visited.wait()
            if state == "closed":
                browser.get("about:blank")
            elif state == "slow":
                browser.execute_cdp_cmd("Network.emulateNetworkConditions", SLOW_LINK)
        time.sleep(1)  # for the browser to finish loading
        before = time.perf_counter(), time.process_time(), own_work_s()
        run(bench, **options)
        after = time.perf_counter(), time.process_time(), own_work_s()
    browser.execute_cdp_cmd("Network.emulateNetworkConditions", FAST_LINK)
    browser.get("about:blank")
    return np.subtract(after, before)


def _row(name: str, browser, rounds: int) -> list[str]:
    (setup, options), rng = CASES[name], np.random.default_rng(1)
    took = {state: [] for state in BROWSERS}
    with simulate(setup) as bench:
        run(bench, **options)
        for _ in range(rounds):
            for state in rng.permutation(BROWSERS):
                took[state].append(timed_run(bench, options, browser, state))
    # Ratios within each round, since the machine's pace wanders between rounds.
    alone, *others = (np.transpose(took[state]) for state in BROWSERS)
    _, controller_s, own_s = others[-1]
    walls = [quartiles(wall_s / alone[0]) for wall_s, *_ in others]
    return [name, *walls, f"{np.median(own_s / controller_s):.1%}"]


def page(rounds: int = 5) -> None:
    with chromium(own_session=True) as browser:
        set_screen(browser, 1100, 800)
        browser.execute_cdp_cmd("Network.enable", {})
        header = ["run", "wall time: browser closed", "slow", "open", "the open page's own work"]
        markdown(header, (_row(name, browser, rounds) for name in CASES))


if __name__ == "__main__":
    parts_from_arguments(__doc__, page)
