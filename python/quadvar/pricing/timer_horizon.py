"""How far a perpetual timer must be followed."""

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.errors import InputError, QuadvarError
from quadvar.pricing.job import Job, Trades
from quadvar.products.timer import Timer


def perpetual_horizons(
    trades: Trades[Timer], job: Job, budget: FloatArray
) -> tuple[FloatArray, dict[int, QuadvarError]]:
    """Years past each trade's start, or infinity and the reason."""
    horizons = np.full(trades.size, np.inf)
    for years in (64.0, 32.0, 16.0, 8.0, 4.0, 2.0, 1.0):
        horizons[job.model.expected_variance(years) > 16 * budget] = years
    failure: QuadvarError = InputError("this perpetual timer may never stop: give it an expiry")
    return horizons, dict.fromkeys(np.flatnonzero(np.isinf(horizons)).tolist(), failure)
