"""Arrays as NumPy hands them over: empty, strided, read-only, integer and single-precision."""

import numpy as np
import pytest

import quadvar as qv

MARKET = qv.Market(spot=100.0, rate=0.02)
MODEL = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
PRICERS = {
    "european": lambda x: qv.EuropeanOption(strike=x, expiry=1),
    "timer": lambda x: qv.TimerOption(strike=x, budget=0.03, expiry=1, observations=12, clock="integrated"),
    "corridor": lambda x: qv.CorridorVarianceSwap(strike=0.2, upper=x, expiry=1, observations=12),
    "variance": lambda x: qv.VarianceSwap(strike=0.2, expiry=1, observations=x),
    "simulated": lambda x: qv.VarianceOption(strike=0.2, expiry=0.1, observations=5, quantity=x),
    "vix": lambda x: qv.VixOption(strike=x, expiry=1, kind="put"),
}


def awkward(array):
    read_only = array.copy()
    read_only.flags.writeable = False
    return [
        np.repeat(array, 2, axis=1)[:, ::2],
        np.asfortranarray(array),
        read_only,
        array.astype(np.int16),
        array.astype(np.float32),
        array.astype(">f8"),
    ]


@pytest.mark.parametrize("make", PRICERS.values(), ids=PRICERS)
def test_products(make):
    plain = np.array([[90.0, 100.0, 110.0], [95.0, 105.0, 120.0]])
    expected = qv.price(make(plain), MARKET, MODEL)
    for array in awkward(plain):
        assert qv.price(make(array), MARKET, MODEL) == expected
    assert qv.price(make(np.zeros((0, 3))), MARKET, MODEL).value.shape == (0, 3)


def test_functions():
    plain = np.array([[5.0, 6.0, 7.0], [8.0, 9.0, 10.0]])
    for function in (
        lambda x: qv.implied_vol(price=x, forward=100, strike=100, expiry=1),
        lambda x: MODEL.characteristic_function(x, 1),
        MODEL.expected_variance,
    ):
        for array in awkward(plain):
            np.testing.assert_array_equal(function(array), function(plain))
        assert function(np.zeros(0)).shape == (0,)
