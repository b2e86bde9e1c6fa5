"""Runs `bitbeam` as a user does."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

BITBEAM = [sys.executable, "-m", "controller"]


def bitbeam(*arguments, cwd, status=0, **options):
    done = subprocess.run(
        [*BITBEAM, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        timeout=240,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def bitbeam_json(*arguments, cwd, status=0):
    return json.loads(bitbeam(*arguments, "--json", cwd=cwd, status=status).stdout)


@contextmanager
def started(*arguments, cwd, **options):
    """A running `bitbeam`, in a process group of its own, killed at the end."""
    with subprocess.Popen(
        [*BITBEAM, *map(str, arguments)],
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(stream, text):
    seen = []
    for line in stream:
        seen.append(line)
        if text in line:
            return "".join(seen)
    raise AssertionError(f"never printed {text!r}: {seen}")


def eventually(condition, within_s=60.0):
    """Polls another process's state; the deadline is only there to fail rather than hang."""
    deadline = time.monotonic() + within_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.002)
