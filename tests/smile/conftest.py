import numpy as np
import pytest

import quadvar as qv


@pytest.fixture(scope="session")
def market():
    return qv.Market(spot=100.0, rate=0.05, dividend_yield=0.01)


@pytest.fixture(scope="session")
def heston():
    return qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)


@pytest.fixture(scope="session")
def quotes_of():
    """A model's implied volatilities, from `low` to `high` standard deviations of 20%."""

    def quotes(model, market, expiries=(1 / 12, 0.25, 0.5, 1.0, 2.0), low=-4, high=2.5, count=21):
        expiry = np.array(expiries)[:, None]
        forward = market.forward(expiry)
        strike = forward * np.exp(0.2 * np.linspace(low, high, count) * np.sqrt(expiry))
        terms = {"strike": strike, "expiry": expiry, "kind": np.where(strike < forward, "put", "call")}
        price = qv.price(qv.EuropeanOption(**terms), market, model).value / market.discount(expiry)
        return qv.VolQuotes(
            expiry=expiry, strike=strike, vol=qv.implied_vol(price=price, forward=forward, **terms)
        )

    return quotes


@pytest.fixture(scope="session")
def skewed(quotes_of, heston, market):
    return qv.fit_surface(quotes_of(heston, market), market)


@pytest.fixture(scope="session")
def flat(market):
    return qv.fit_surface(qv.VolQuotes(expiry=[[0.5], [2.0]], strike=[70, 100, 150], vol=0.2), market)


@pytest.fixture(scope="session")
def sample_chain(tmp_path_factory):
    from quadvar.io.samples import write_samples

    return write_samples(tmp_path_factory.mktemp("samples")).chain
