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
import psutil

from bitbeam import run, simulate
from controller.live.page import served
from tests.support.browser import chromium, set_screen

ROUNDS = 9
CASES = {
    "room, adaptive": ("room", {"method": "adaptive"}),
    "paper, dbf": ("paper", {"method": "dbf", "trials": 1000, "budget": 1000}),
}
BROWSERS = ("no page", "closed", "slow", "open")
SLOW_LINK = {"offline": False, "latency": 3000, "downloadThroughput": 500, "uploadThroughput": 500}
FAST_LINK = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": -1}


def own_work_clock(server):
    """A function that gives the processor time of the page's own work so far."""
    thread = next(t for t in threading.enumerate() if t.name == "bitbeam live page")
    server_clock, note_interval = time.pthread_getcpuclockid(thread.ident), server.seen.interval
    in_calls_s = 0.0

    def timed(probe, rose):
        nonlocal in_calls_s
        started = time.thread_time()
        note_interval(probe, rose)
        in_calls_s += time.thread_time() - started

    server.seen.interval = timed
    return lambda: in_calls_s + time.clock_gettime(server_clock)


def browser_s(browser) -> float:
    total = 0.0
    for process in psutil.Process(browser.service.process.pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def timed_run(bench, options, browser, state: str) -> np.ndarray:
    """Seconds: of wall time, of the controller, of the page's own work and of the browser."""
    with contextlib.ExitStack() as stack:
        own_work_s = float
        if state != "no page":
            with contextlib.redirect_stderr(io.StringIO()):
                server = stack.enter_context(served("benchmark"))
            own_work_s = own_work_clock(server)
            browser.get(server.url)
            server.visited.wait()
            if state == "closed":
                browser.get("about:blank")
            elif state == "slow":
                browser.execute_cdp_cmd("Network.emulateNetworkConditions", SLOW_LINK)
        time.sleep(1)  # for the browser to finish loading
        browsed = browser_s(browser)
        before = time.perf_counter(), time.process_time(), own_work_s(), browsed
        run(bench, **options)
        after = time.perf_counter(), time.process_time(), own_work_s(), browser_s(browser)
    browser.execute_cdp_cmd("Network.emulateNetworkConditions", FAST_LINK)
    browser.get("about:blank")
    return np.subtract(after, before)


def main() -> None:
    rng = np.random.default_rng(1)
    with chromium(own_session=True) as browser:
        set_screen(browser, 1100, 800)
        browser.execute_cdp_cmd("Network.enable", {})
        for name, (setup, options) in CASES.items():
            took = {state: [] for state in BROWSERS}
            with simulate(setup) as bench:
                run(bench, **options)
                for _ in range(ROUNDS):
                    for state in rng.permutation(BROWSERS):
                        took[state].append(timed_run(bench, options, browser, state))
            alone = np.array(took["no page"])[:, 0]
            print(f"{name}: {np.median(alone):.2f} s with no page", flush=True)
            for state in BROWSERS[1:]:
                wall, controller, own, browsing = np.array(took[state]).T
                # Ratios within each round, since the machine's pace wanders between rounds.
                ratio = np.percentile(wall / alone, [50, 25, 75])
                print(
                    f"  {state:6}  wall time {ratio[0]:.2f} (quartiles {ratio[1]:.2f} to "
                    f"{ratio[2]:.2f}); own work {np.median(own / controller):.1%}; "
                    f"the browser takes {np.median(browsing / wall):.0%} of a core",
                    flush=True,
                )


if __name__ == "__main__":
    main()
