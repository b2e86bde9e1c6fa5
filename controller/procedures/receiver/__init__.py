"""The one test of the receiver, for `check`, `run` and `measure`. See docs/statistics.md.

switching.py      switches between two settings at random: the polarity, and the lag
settling.py       holds each of the two: how long the answers go on moving
step_response.py  the two together
faults.py         what `run` and `measure` refuse
watch.py          when a run tests its receiver
"""
