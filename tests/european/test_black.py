import mpmath
import numpy as np
import pytest

import quadvar as qv


def exact_call(forward, strike, deviation):
    with mpmath.workdps(80):
        f, k, s = map(mpmath.mpf, (forward, strike, deviation))
        d = mpmath.log(f / k) / s + s / 2
        return float(f * mpmath.ncdf(d) - k * mpmath.ncdf(d - s))


def test_prices_keep_relative_accuracy_far_from_the_money():
    rng = np.random.default_rng(1)
    vol = np.exp(rng.uniform(np.log(1e-6), np.log(8), 400))
    strike = 100 * np.exp(rng.uniform(-3, 1, 400) ** 2 * 2 * vol * rng.choice([-1, 1], 400))
    expected = [exact_call(100, k, s) for k, s in zip(strike, vol, strict=True)]
    np.testing.assert_allclose(
        qv.black_price(vol=vol, forward=100, strike=strike, expiry=1), expected, rtol=3e-11
    )


def test_implied_vol_inverts_exact_prices():
    rng = np.random.default_rng(2)
    vol = np.exp(rng.uniform(np.log(1e-5), np.log(6), 600))
    strike = np.exp(rng.choice([0, 1e-6, 1, 1, 1], 600) * rng.uniform(0, 5, 600) ** 2 * vol)
    price = [exact_call(1, k, s) for k, s in zip(strike, vol, strict=True)]
    np.testing.assert_allclose(
        qv.implied_vol(price=price, forward=1, strike=strike, expiry=1), vol, rtol=1e-12
    )


def test_round_trip_of_both_kinds_and_any_batch():
    rng = np.random.default_rng(3)
    terms = {
        "forward": 50.0,
        "expiry": 0.5,
        "strike": rng.uniform(35, 70, 1001),
        "kind": rng.choice(["call", "put"], 1001),
    }
    vol = rng.uniform(0.2, 1.5, 1001)
    price = qv.black_price(vol=vol, **terms)
    found = qv.implied_vol(price=price, **terms)
    np.testing.assert_allclose(found, vol, atol=1e-12)
    assert (
        qv.implied_vol(
            price=price[7], forward=50, expiry=0.5, strike=terms["strike"][7], kind=terms["kind"][7]
        )
        == found[7]
    )


def test_limits():
    assert qv.implied_vol(price=[10.0, 0.0], forward=100, strike=[90, 110], expiry=1).tolist() == [0, 0]
    assert qv.black_price(vol=0.0, forward=100, strike=[0, 90, 100, 110], expiry=1).tolist() == [
        100,
        10,
        0,
        0,
    ]
    assert qv.implied_vol(price=[], forward=100, strike=100, expiry=1).shape == (0,)


@pytest.mark.parametrize(
    ("price", "words"), [(9.0, "at least 10"), (100.0, "below 100"), (np.nan, "price=nan")]
)
def test_impossible_prices_are_refused(price, words):
    with pytest.raises(qv.InputError, match=words):
        qv.implied_vol(price=[12.0, price], forward=100, strike=90, expiry=1)
