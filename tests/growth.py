"""Measure how work grows by counting calls, which no other load on the machine changes."""

import cProfile


def calls(work, *arguments):
    """The number of calls that some work makes on this thread."""
    profile = cProfile.Profile()
    profile.runcall(work, *arguments)
    return sum(entry.callcount for entry in profile.getstats())


def growth(cost, size):
    """How much more the last items cost than the first: 1 if linear, and 2.3 if quadratic."""
    small, middle, large = (cost(times * size) for times in (1, 2, 5))
    return (large - middle) / 3 / (middle - small)
