"""Tests that need a system package skip without it, except in CI."""

import os

import pytest


def need(present, what):
    """`what` names the missing thing and how to install it."""
    if present:
        return
    if os.environ.get("BITBEAM_NO_SKIPS"):
        pytest.fail(f"missing: {what}")
    pytest.skip(f"missing: {what}")
