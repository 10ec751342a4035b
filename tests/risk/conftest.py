import pandas as pd
import pytest

import quadvar as qv


@pytest.fixture(scope="session")
def market(intraday):
    return intraday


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
