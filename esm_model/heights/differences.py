"""The statistics of any number of differences, in little memory."""

import math
from typing import Self

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

_NORMAL = 1.4826  # makes the median deviation of a normal distribution its standard deviation
_OF_A_BATCH, _OF_ALL, _MOST_HELD = 1 << 13, 1 << 16, 1 << 19


class Distribution:
    """Differences that arrive in batches.

    The mean, the RMSE and the extremes are exact. So are the percentiles, up to a number of values.
    Past that only evenly spaced ranks of each batch are kept, so that the error does not depend on
    the size or the spread of the values.
    """

    def __init__(self, exact_up_to: int) -> None:
        self.count, self.low, self.high = 0, math.inf, -math.inf
        self._exact_up_to, self._sum, self._squares = exact_up_to, 0.0, 0.0
        self._batches: list[tuple[_Floats, float]] = []

    @classmethod
    def of(cls, values: _Floats) -> Self:
        """Return that of some values, exactly."""
        (whole := cls(values.size)).add(values)
        return whole

    def add(self, values: _Floats) -> None:
        """Add a batch, which has no NaN."""
        if not values.size:
            return
        kept = values = np.sort(values)
        self.count += values.size
        self.low, self.high = min(self.low, values.item(0)), max(self.high, values.item(-1))
        self._sum += values.sum().item()
        self._squares += np.square(values).sum().item()
        if self.count > self._exact_up_to:
            kept = values[_spaced(values.size, min(values.size, _OF_A_BATCH))]
            if sum(each.size for each, _ in self._batches) > _MOST_HELD:
                self._thin()
        self._batches.append((kept, values.size / kept.size))

    def _thin(self) -> None:
        values, weights = self.sample()
        order, total = values.argsort(), weights.sum()
        ranks = weights[order].cumsum().searchsorted(_spaced(total, _OF_ALL), "right")
        self._batches = [(values[order[ranks]], total / _OF_ALL)]

    def sample(self) -> tuple[_Floats, _Floats]:
        """Return the values that are kept, and how many each stands for."""
        weights = [np.full(kept.size, weight) for kept, weight in self._batches]
        return np.concatenate([kept for kept, _ in self._batches]), np.concatenate(weights)

    @property
    def mean(self) -> float:
        """The bias."""
        return self._sum / self.count

    @property
    def rmse(self) -> float:
        """The root of the mean square."""
        return math.sqrt(self._squares / self.count)

    @property
    def nmad(self) -> float:
        """The normalised median absolute deviation from the median."""
        values, weights = self.sample()
        median = percentile(values, weights, 50)
        return _NORMAL * percentile(abs(values - median), weights, 50)

    @property
    def le90(self) -> float:
        """The 90th percentile of the absolute differences."""
        values, weights = self.sample()
        return percentile(abs(values), weights, 90)


def percentile(values: _Floats, weights: _Floats, percent: float) -> float:
    """Return what `numpy.percentile` would, if each value were there as often as its weight."""
    order = values.argsort()
    ranks = weights[order].cumsum() - (weights[order] + 1) / 2
    return float(np.interp(percent / 100 * (weights.sum() - 1), ranks, values[order]))


def _spaced(count: float, kept: int) -> NDArray[np.int64]:
    """Return the middle rank of each of some equal shares."""
    return ((np.arange(kept) + 0.5) * (count / kept)).astype(np.int64)
