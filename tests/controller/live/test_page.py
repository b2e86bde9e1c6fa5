"""The live page in headless Chromium, on a phone's screen."""

import os
import re
import signal
import subprocess
import sys

import pytest

from controller import load_record, run
from controller.live.page import watch
from tests.support.browser import PHONE, box_of, fits_the_phone, phone_browser, text_of
from tests.support.command import eventually, read_until, started
from tests.support.fakes import fake_bench

TRACKING = ("run", "paper", "--track", "--set=simulation.realtime=true", "--out=first")
# So noisy and so slow that it would take minutes.
MEASURING = ("measure", "paper", "first", "--set=simulation.realtime=true", "--set=interval=0.2 s")
MEASURING += ("--set=simulation.reading_noise=0.3", "--over=power=20 dBm,25 dBm,30 dBm")
NASTY = "<img src=x onerror=alert(1)> 日本 " + "w" * 200


@pytest.fixture(scope="module")
def phone():
    yield from phone_browser()


def open_page(browser, process):
    browser.get(re.search(r"http://\S+", read_until(process.stderr, "http://"))[0])


def wait_for(browser, selector, words):
    eventually(lambda: words in text_of(browser, selector))


def press_stop(browser):
    browser.find_element("id", "stop").click()


def test_stop_ends_each_command(phone, tmp_path):
    for command in (TRACKING, ("resume", "first"), ("apply", "first"), MEASURING):
        with started(*command, "--live", cwd=tmp_path) as process:
            open_page(phone, process)
            wait_for(phone, "#rf", "RF is ON")
            wait_for(phone, "#weights", "dBm")
            assert box_of(phone, "#pattern")["width"] > 300
            assert fits_the_phone(phone)
            phone.execute_script("scrollTo(0, 1e6)")
            stop = box_of(phone, "#stop")
            assert 0 <= stop["top"] < stop["bottom"] < PHONE[1]
            assert min(stop["width"], stop["height"]) >= 64
            press_stop(phone)
            said = process.communicate(timeout=120)[1]
        assert process.returncode == 3
        assert "Stop was pressed" in said
        assert "RF is off" in said
        # A page that was too slow for the last snapshot must not guess.
        eventually(lambda: re.match("RF was left off|RF state unknown", text_of(phone, "#rf")))
    assert load_record(tmp_path / "first").status == "stopped"


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_page_that_hears_nothing_does_not_know(phone):
    script = (
        "import sys; from controller.live.page import watch; "
        "from controller import apply; from tests.support.fakes import fake_bench\n"
        "with watch(), fake_bench()[0] as bench: apply(bench, 'uniform', 0.01); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            open_page(phone, process)
            wait_for(phone, "#rf", "RF is paused")
            os.kill(process.pid, signal.SIGSTOP)
            wait_for(phone, "#rf", "RF state unknown")
            os.kill(process.pid, signal.SIGCONT)
            wait_for(phone, "#rf", "RF is paused")
        finally:
            process.kill()
    wait_for(phone, "#rf", "RF state unknown")
    press_stop(phone)
    wait_for(phone, "#alarm", "Stop did not reach bitbeam")
    assert text_of(phone, "#stop") == "Stop"


def test_two_tabs_see_the_end_and_a_stop_that_arrives_clears_the_alarm(phone, monkeypatch):
    monkeypatch.setattr("controller.live.server._GONE_AFTER_S", 60)  # on a loaded machine
    first = phone.current_window_handle
    with watch() as url, fake_bench()[0] as bench:
        run(bench, "greedy", budget=5, measure_gain=False)
        phone.get(url)
        wait_for(phone, "#rf", "RF is paused")
        phone.execute_script(
            "const real = fetch; "
            "fetch = (to, how) => how.method == 'POST' ? Promise.reject() : real(to, how)"
        )
        press_stop(phone)
        wait_for(phone, "#alarm", "Stop did not reach bitbeam")
        phone.switch_to.new_window("tab")
        phone.get(url)
        press_stop(phone)
        wait_for(phone, "#rf", "It stays off")
    wait_for(phone, "#rf", "RF was left off")
    phone.close()
    phone.switch_to.window(first)
    wait_for(phone, "#rf", "RF was left off")
    assert not phone.find_element("id", "alarm").is_displayed()


def test_the_end_is_shown_text_stays_text_and_nothing_else_is_fetched(phone, monkeypatch):
    monkeypatch.setattr("controller.live.server._GONE_AFTER_S", 60)  # on a loaded machine
    phone.get("about:blank")
    phone.get_log("browser")
    bench, room = fake_bench()
    with watch(NASTY) as url, bench:
        phone.get(url)
        room.on_call["compare", 3] = lambda: bench.surface.report_fault(NASTY)
        result = run(bench, "greedy", budget=30)
        wait_for(phone, "#faults", NASTY)
    wait_for(phone, "#stop", "Ended")
    assert "RF was left off" in text_of(phone, "#rf")
    assert f"{result.gain_db:.1f} dB" in text_of(phone, "#outcome")
    assert re.search(r"\d [µnm]?W", text_of(phone, "#readings output"))
    assert text_of(phone, "h1") == NASTY
    assert not phone.find_elements("tag name", "img")
    assert fits_the_phone(phone)
    fetched = phone.execute_script("return performance.getEntriesByType('resource')")
    assert {entry["name"] for entry in fetched} == {url.replace("/?", "/state?")}
    assert phone.get_log("browser") == []
