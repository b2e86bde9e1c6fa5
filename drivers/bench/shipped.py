"""The bench files that come with the package."""

from __future__ import annotations

from pathlib import Path

_IN_WHEEL = Path(__file__).with_name("setups")
_IN_CHECKOUT = Path(__file__).parents[2] / "bench_setups"


def shipped_setups() -> dict[str, Path]:
    """Each shipped bench file by its name."""
    folder = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda p: p.stem)}
