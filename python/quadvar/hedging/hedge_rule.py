"""A model's least-variance hedge of an option on realized variance, as a function of what the market shows.

It is hedged Monte Carlo (Potters, Bouchaud and Sestovic). Going back a day at a time on the model's own paths,
the payoff less all later hedge gains is regressed on a value, and on the day's gains from candidate positions
in the swap and in stock. The state is the swap's remaining variance V, and the strike less what has accrued, k.
Each position is a lognormal formula in V and k, plus a few fitted corrections that fade in the wings.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.hedging.paths import HedgePaths

_FOLDS = 4
_RIDGE = 1e-6
_LEAST_DEVIATION = 1e-3
_LEVEL_RANGE = (0.005, 0.995)  # the quantiles of V beyond which its level has no further effect


class _Basis(NamedTuple):
    value: FloatArray  # of the lognormal option
    delta: FloatArray
    shapes: FloatArray  # a row a correction


@dataclass(frozen=True, slots=True)
class _Day:
    deviation: float  # of the log of the variance still to be realized
    levels: FloatArray  # the range of ln V

    def basis(self, remaining: FloatArray, gap: FloatArray, is_put: bool) -> _Basis:
        from scipy.special import ndtr

        remaining = np.maximum(remaining, 1e-30)
        d1 = np.log(remaining / np.maximum(gap, 1e-200)) / self.deviation + 0.5 * self.deviation
        d1 = np.where(gap > 0, d1, 1e3)
        delta, bump = ndtr(d1), np.exp(-0.5 * d1**2)
        level = np.clip(np.log(remaining), *self.levels) - self.levels.mean()
        tail = (1 - delta) / np.sqrt(1 + d1**2)  # fades slowly, as a jump's reach does
        shapes = np.stack([bump, bump * d1, bump * d1**2, bump * level, tail])
        call = remaining * delta - gap * ndtr(d1 - self.deviation)
        return _Basis(call - is_put * (remaining - gap), delta - is_put, shapes)


def _solve(gram: FloatArray, moments: FloatArray) -> FloatArray:
    size = np.sqrt(np.maximum(np.diag(gram), 0.0)) + 1e-150
    scaled = gram / np.outer(size, size) + _RIDGE * np.eye(size.size)
    return np.asarray(np.linalg.solve(scaled, moments / size) / size)


def _regress(values: FloatArray, gains: FloatArray, target: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weights of all the rows, and each path's gain under weights that were fitted without that path.

    A path's own weights would see its jump coming, and so make the option look cheap.
    """
    folds = np.array_split(np.concatenate([values, gains]), _FOLDS, axis=1)
    grams = np.array([fold @ fold.T for fold in folds])
    moments = np.array(
        [fold @ part for fold, part in zip(folds, np.array_split(target, _FOLDS), strict=True)]
    )
    unseen = [
        _solve(np.delete(grams, i, 0).sum(0), np.delete(moments, i, 0).sum(0))[len(values) :]
        @ fold[len(values) :]
        for i, fold in enumerate(folds)
    ]
    return _solve(grams.sum(0), moments.sum(0)), np.concatenate(unseen)


class Positions(NamedTuple):
    """The option's undiscounted value in total variance, and what replicates it: a row a path, a column a close."""

    value: FloatArray
    swaps: FloatArray
    stock: FloatArray  # the exposure to the forward's return


class HedgeRule:
    """Learns on `paths` the hedge of an option struck at the total variance `strike`, with or without swaps."""

    def __init__(self, paths: HedgePaths, strike: float, with_swaps: bool, is_put: bool) -> None:
        self._strike, self._with_swaps, self._is_put = strike, with_swaps, is_put
        self._days: dict[int, tuple[_Day, list[FloatArray]]] = {}
        accrued, remaining, forward = (
            np.ascontiguousarray(x.T) for x in (paths.accrued, paths.remaining, paths.forward)
        )
        hedged = self._payoff(accrued[-1])
        for k in reversed(range(paths.days)):
            now = remaining[k]
            spread = np.mean((accrued[-1] - accrued[k] - now) ** 2) / max(np.mean(now**2), 1e-60)
            levels = np.log(np.maximum(np.quantile(now, _LEVEL_RANGE), 1e-30))
            day = _Day(max(float(np.sqrt(np.log1p(spread))), _LEAST_DEVIATION), levels)
            basis = day.basis(now, strike - accrued[k], is_put)
            values, swaps, stock = self._candidates(basis, now)
            swap_move = accrued[k + 1] + remaining[k + 1] - accrued[k] - now
            gains = np.concatenate([swaps * swap_move, stock * (forward[k + 1] / forward[k] - 1)])
            hedged = hedged - with_swaps * basis.delta * swap_move
            weights, gained = _regress(values, gains, hedged - basis.value)
            hedged -= gained
            self._days[k] = day, np.split(weights, np.cumsum([len(values), len(swaps)]))
        pairs = hedged[: hedged.size // 2 * 2].reshape(-1, 2).mean(axis=1)
        self.price_error = float(pairs.std(ddof=1) / np.sqrt(pairs.size))

    def _payoff(self, total: FloatArray) -> FloatArray:
        return np.maximum(self._strike - total if self._is_put else total - self._strike, 0.0)

    def _candidates(self, basis: _Basis, remaining: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        values = remaining * basis.shapes
        if self._with_swaps:
            return values, basis.shapes, values
        return values, basis.shapes[:0], np.concatenate([values, [remaining * basis.delta]])

    def positions(self, paths: HedgePaths) -> Positions:
        found = Positions(*np.zeros((3, *paths.spot.shape)))
        found.value[:, -1] = self._payoff(paths.accrued[:, -1])
        for k, (day, weights) in self._days.items():
            now = paths.remaining[:, k]
            basis = day.basis(now, self._strike - paths.accrued[:, k], self._is_put)
            value, swaps, stock = (
                w @ rows for w, rows in zip(weights, self._candidates(basis, now), strict=True)
            )
            found.value[:, k] = np.maximum(basis.value + value, self._payoff(paths.accrued[:, k] + now))
            found.swaps[:, k] = self._with_swaps * basis.delta + swaps
            found.stock[:, k] = stock
        return found
