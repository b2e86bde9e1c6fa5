"""Measure the tables of docs/figures.md again, and write each into the page.

A table belongs to the command that stands alone on the line above it. The prose is not touched.
"""

from __future__ import annotations

import argparse
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

PAGE = Path(__file__).resolve().parent.parent / "docs/figures.md"
_TABLE = re.compile(r"^`python (-m benchmarks\..*)`\n\n((?:\|.*\n)+)", re.MULTILINE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the tables whose commands contain one")
    wanted, failed = parser.parse_args().words, False
    for command, _ in _TABLE.findall(PAGE.read_text(encoding="utf-8")):
        words, began = shlex.split(command), time.monotonic()
        if wanted and not any(word in command for word in wanted):
            continue
        done = subprocess.run([sys.executable, *words], stdout=subprocess.PIPE, encoding="utf-8")
        print(f"{command}: {time.monotonic() - began:.0f} s\n{done.stdout}", flush=True)
        if done.returncode:
            print("That failed, so the page keeps its old table.\n")
            failed = True
        else:
            _replace(command, "".join(re.findall(r"^\|.*\n", done.stdout, re.MULTILINE)))
    sys.exit(failed)


def _replace(command: str, table: str) -> None:
    """The page is read again, since it may have been edited meanwhile."""
    page = _TABLE.sub(
        lambda found: found[0].replace(found[2], table) if found[1] == command else found[0],
        PAGE.read_text(encoding="utf-8"),
    )
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
