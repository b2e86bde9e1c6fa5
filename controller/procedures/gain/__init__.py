"""Measures settings against a reference, for a run's gain and for `measure` alike.

Readings give the gain where they are powers. Otherwise bits do. docs/statistics.md has the theory.

comparison.py  chooses between the two, and judges whether a figure or only a bound is known
meter.py       settled readings, and the meter's resolution, floor and full scale
batches.py     confidence intervals from many readings; pooled.py, from a few
readings.py    the ratio of two powers
by_bits.py     the attenuation at which two settings tie
ranking.py     the order of many settings, such as a codebook's
of_run.py      a run's gain over the uniform setting, and over the strongest flat pattern
"""
