"""The `bitbeam` command. Each subcommand has a file named after it, and `app` lists them."""

from __future__ import annotations

import io
import os
import sys


def main() -> None:
    # Before numpy loads: its thread pool takes time to start and only slows small matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a narrow code page must not fail on "µ"
            stream.reconfigure(errors="backslashreplace")

    from controller.cli.app import app

    app(prog_name="bitbeam")
