"""Imperfect meters, each as a `law` for the offline bench's receiver."""

from collections import deque


def smoothing(share):
    """Each reading moves this share of the way to the power."""
    output = 0.0

    def law(power_w):
        nonlocal output
        output += share * (power_w - output)
        return output

    return law


def moving_average(length):
    window = deque([0.0] * length, maxlen=length)
    return lambda power_w: window.append(power_w) or sum(window) / length


def delayed(intervals):
    queue = deque([0.0] * intervals)
    return lambda power_w: queue.append(power_w) or queue.popleft()


def clipping(receiver, full_scale_w, says_so=True):
    def law(power_w):
        receiver.clipped = says_so and power_w >= full_scale_w
        return min(power_w, full_scale_w)

    return law
