"""A model's deltas for an option on realized variance, as functions of what the market shows.

It is hedged Monte Carlo (Potters, Bouchaud and Sestovic). Going back a day at a time on the model's own paths,
the payoff less all later hedge gains is regressed on a value, and on the day's gains from candidate positions
in the swap and in stock. The state is the swap's remaining variance V, and the strike less what has accrued.
Each position is a lognormal formula in those two, plus a few fitted corrections that fade in the wings.

Jumps count in the value but not in the fit of the positions, which would otherwise rest on a handful of days.
The rule is learnt for a put, whose payoff is bounded. A call is that put and a swap.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.hedging.paths import HedgePaths

_RIDGE = 1e-4
_LEAST_DEVIATION = 1e-3
_LEVEL_RANGE = (0.005, 0.995)  # the quantiles of V beyond which its level has no further effect
_JUMP_DEVIATIONS = 5.0


class _Basis(NamedTuple):
    """The lognormal put and its delta; then the candidates, a row each."""

    value: FloatArray
    delta: FloatArray
    values: FloatArray
    swaps: FloatArray
    stock: FloatArray
    stock_for_swap: FloatArray


@dataclass(frozen=True, slots=True)
class _Day:
    deviation: float  # of the log of the variance still to be realized
    levels: FloatArray  # the range of ln V
    with_swaps: bool

    def basis(self, remaining: FloatArray, gap: FloatArray) -> _Basis:
        from scipy.special import ndtr

        remaining = np.maximum(remaining, 1e-30)
        d1 = np.log(remaining / np.maximum(gap, 1e-200)) / self.deviation + 0.5 * self.deviation
        d1 = np.where(gap > 0, d1, 1e3)
        delta, bump = -ndtr(-d1), np.exp(-0.5 * d1**2)
        level = np.clip(np.log(remaining), *self.levels) - self.levels.mean()
        shapes = np.stack([bump, bump * d1, bump * d1**2, bump * level, delta / np.sqrt(1 + d1**2)])
        values = remaining * shapes
        put = remaining * delta + gap * ndtr(self.deviation - d1)
        if self.with_swaps:
            return _Basis(put, delta, values, shapes, values, shapes[:0])
        stock = np.concatenate([values, [remaining * delta]])
        return _Basis(
            put, np.zeros_like(delta), values, shapes[:0], stock, np.stack([remaining, remaining * level])
        )


def _regress(features: FloatArray, target: FloatArray) -> FloatArray:
    gram = features @ features.T
    size = np.sqrt(np.diag(gram)) + 1e-150
    scaled = gram / np.outer(size, size) + _RIDGE * np.eye(size.size)
    return np.asarray(np.linalg.solve(scaled, features @ target / size) / size)


class Positions(NamedTuple):
    """The option's undiscounted value in total variance, and what replicates it. A row is a path."""

    value: FloatArray
    swaps: FloatArray
    stock: FloatArray  # the exposure to the forward's return


class HedgeRule:
    """Learns on `paths`, each with a total variance of its own as the strike, so as to cover many states."""

    def __init__(self, paths: HedgePaths, strikes: FloatArray, *, with_swaps: bool, has_jumps: bool) -> None:
        self._days: dict[int, tuple[_Day, list[FloatArray]]] = {}
        accrued, remaining, forward = (
            np.ascontiguousarray(x.T) for x in (paths.accrued, paths.remaining, paths.forward)
        )
        hedged = np.maximum(strikes - accrued[-1], 0.0)
        no_jump_later = np.ones(len(strikes), dtype=bool)
        for k in reversed(range(paths.days)):
            now = remaining[k]
            moves = np.stack(
                [accrued[k + 1] + remaining[k + 1] - accrued[k] - now, forward[k + 1] / forward[k] - 1]
            )
            if has_jumps:
                ordinary = accrued[k + 1] - accrued[k] < _JUMP_DEVIATIONS**2 * now / (paths.days - k)
                moves = ordinary * (moves - moves[:, ordinary].mean(axis=1, keepdims=True))
                no_jump_later &= ordinary
            to_come = (accrued[-1] - accrued[k] - now)[no_jump_later]
            spread = np.sqrt(np.log1p(to_come.var() / max(np.mean(now**2), 1e-60))) if to_come.size else 1.0
            levels = np.log(np.maximum(np.quantile(now, _LEVEL_RANGE), 1e-30))
            day = _Day(max(float(spread), _LEAST_DEVIATION), levels, with_swaps)

            basis = day.basis(now, strikes - accrued[k])
            gains = np.concatenate([basis.swaps * moves[0], basis.stock * moves[1]])
            hedged -= basis.delta * moves[0]
            weights = _regress(np.concatenate([basis.values, gains]), hedged - basis.value)
            hedged -= weights[len(basis.values) :] @ gains
            split = np.split(weights, np.cumsum([len(basis.values), len(basis.swaps)]))
            self._days[k] = day, [*split, _regress(basis.stock_for_swap * moves[1], moves[0])]

    def first_put(self, remaining: float, strike: float) -> float:
        day, weights = self._days[0]
        basis = day.basis(np.array([remaining]), np.array([strike]))
        return max((basis.value + weights[0] @ basis.values).item(), strike - remaining, 0.0)

    def positions(self, paths: HedgePaths, strike: float, kind: str) -> Positions:
        is_call = kind == "call"
        swap = paths.accrued + paths.remaining - strike
        put, swaps, stock = np.zeros((3, *swap.shape))
        for k, (day, (of_values, of_swaps, of_stock, for_swap)) in self._days.items():
            basis = day.basis(paths.remaining[:, k], strike - paths.accrued[:, k])
            put[:, k] = basis.value + of_values @ basis.values
            swaps[:, k] = basis.delta + of_swaps @ basis.swaps + (is_call and day.with_swaps)
            stock[:, k] = of_stock @ basis.stock + is_call * (for_swap @ basis.stock_for_swap)
        return Positions(np.maximum(put, np.maximum(-swap, 0.0)) + is_call * swap, swaps, stock)
