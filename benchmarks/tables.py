"""What the scripts share: their tables, and a command line for those that have parts."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike


def markdown(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a table for docs/figures.md, each row as soon as it is known."""
    header = list(header)
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def pair(shares: ArrayLike) -> str:
    """The median, then the tenth percentile."""
    return "{:.3f}, {:.2f}".format(*np.percentile(shares, [50, 10]))


def quartiles(ratios: ArrayLike) -> str:
    return "{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(ratios, [50, 25, 75]))


def parts_from_arguments(description: str, *parts: Callable[..., None]) -> None:
    """Run the parts that the command line names, or all. Each takes the size of its sample."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--parts", nargs="+", choices=by_name, default=list(by_name))
    parser.add_argument("--size", type=int, help="of each sample, in place of the usual")
    given = parser.parse_args()
    for name in given.parts:
        by_name[name](*filter(None, [given.size]))
