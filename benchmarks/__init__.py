"""Measures what docs/figures.md states. Run each from a checkout: `python -m benchmarks.X`."""

import logging
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # times are those of one core
logging.getLogger("bitbeam").setLevel(logging.ERROR)  # many runs are meant to be poor
