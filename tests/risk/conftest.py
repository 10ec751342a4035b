import numpy as np
import pandas as pd
import pytest

import quadvar as qv
from quadvar.pricing.clock import Clock


@pytest.fixture(scope="session")
def market():
    """Mid-session, a percent above yesterday's close, with closes that run on into the future."""
    sessions = Clock(qv.Market(spot=1.0, date="2024-03-05"), "XNYS").calendar.sessions
    days = sessions[(sessions >= np.datetime64("2024-01-02")) & (sessions < np.datetime64("2024-04-01"))]
    walk = np.cumsum(np.random.default_rng(1).normal(0, 0.011, days.size))
    closes = pd.Series(100 * np.exp(walk - walk[days == np.datetime64("2024-03-04")]), days)
    return qv.Market(spot=101.0, rate=0.04, dividend_yield=0.01, date="2024-03-05 12:00", fixings=closes)


@pytest.fixture(scope="session")
def heston():
    return qv.Heston(v0=0.04, kappa=2.0, theta=0.05, sigma=0.5, rho=-0.6)


@pytest.fixture(scope="session")
def book():
    life = {"start": "2024-02-01", "expiry": "2024-05-17"}
    rows = [
        {"id": "var", "type": "VarianceSwap", "strike": 0.2, "vega_notional": 1000, "desk": "flow", **life},
        {"id": "gamma", "type": "GammaSwap", "strike": 0.2, "vega_notional": -500, "desk": "exotic", **life},
        {
            "id": "vol",
            "type": "VolatilitySwap",
            "strike": 0.2,
            "vega_notional": 800,
            "desk": "exotic",
            **life,
        },
        {
            "id": "put",
            "type": "EuropeanOption",
            "strike": 95,
            "kind": "put",
            "quantity": 100,
            "desk": "flow",
            "expiry": "2024-05-17",
        },
        {
            "id": "call",
            "type": "EuropeanOption",
            "strike": 99,
            "quantity": 10,
            "desk": "flow",
            "expiry": "2024-03-06",
        },
        {
            "id": "vix",
            "type": "VixFuture",
            "strike": 20,
            "contracts": 1,
            "desk": "flow",
            "expiry": "2024-04-17",
        },
        {
            "id": "timer",
            "type": "TimerOption",
            "strike": 100,
            "budget": 0.008,
            "clock": "integrated",
            "desk": "exotic",
            **life,
        },
    ]
    return qv.read_book(pd.DataFrame(rows).assign(underlying="ABC"))
