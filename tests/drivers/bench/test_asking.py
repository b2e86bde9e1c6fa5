"""Asking a person, through real pipes and pseudo-terminals."""

import io
import os
import sys
import threading

import pytest

from drivers import InputError, RunStopped
from drivers.bench.asking import ask_person
from tests.support.fakes import fake_bench


class Person(io.StringIO):
    """Stands at the screen, and acts once the question is on it."""

    def __init__(self, action):
        super().__init__()
        self.action = action

    def flush(self):
        action, self.action = self.action, lambda: None
        action()


@pytest.fixture(params=["pipe", "openpty"])
def keyboard(request, monkeypatch):
    if not hasattr(os, request.param):
        pytest.skip("this system has no pseudo-terminals")
    ends = getattr(os, request.param)()
    reading, writing = ends if request.param == "pipe" else reversed(ends)
    with (
        os.fdopen(reading) as stdin,
        os.fdopen(writing, "wb", buffering=0) as keys,
    ):
        monkeypatch.setattr(sys, "stdin", stdin)
        yield keys


def watched_by(monkeypatch, action):
    monkeypatch.setattr(sys, "stderr", person := Person(action))
    return person


def test_an_enter_after_the_question_counts(keyboard, monkeypatch):
    screen = watched_by(monkeypatch, lambda: keyboard.write(b"\n"))
    ask_person("move the receiver.")
    assert (
        screen.getvalue().removesuffix("\n")
        == "\nNow move the receiver.\nLeave the beam's path, then press Enter: "
    )


def test_an_earlier_one_does_not_and_a_stop_ends_the_wait(keyboard, monkeypatch):
    keyboard.write(b"first\n\n\n")
    assert sys.stdin.readline() == "first\n"  # the rest may now be in Python's own buffer
    keyboard.write(b"\n")
    bench, _ = fake_bench()
    watched_by(monkeypatch, threading.Timer(0.15, bench.stop).start)
    with bench, pytest.raises(RunStopped):
        ask_person("move the receiver.", bench)


def test_the_end_of_input_is_an_error(keyboard, monkeypatch):
    watched_by(monkeypatch, keyboard.close)
    with pytest.raises(InputError, match="the input has ended"):
        ask_person("move the receiver.")


def test_a_file_of_answers_is_refused(tmp_path, monkeypatch):
    (tmp_path / "answers").write_text("\n" * 9)
    with (tmp_path / "answers").open() as file:
        for stdin in (file, io.StringIO("\n"), None):
            monkeypatch.setattr(sys, "stdin", stdin)
            with pytest.raises(InputError, match="needs an Enter after its question"):
                ask_person("move the receiver.")


def test_rf_is_never_called_off_unless_it_is():
    asked = []
    bench, _ = fake_bench()
    ask_person("go.", bench, asked.append)  # never opened, so nothing is known
    manual, _ = fake_bench(changes={"transmitter": {"driver": "manual"}})
    with manual:
        ask_person("go.", manual, asked.append)
    assert all("MAY STILL BE ON" in words and "RF is off" not in words for words in asked)
    assert "switch the source on again" in asked[1]
