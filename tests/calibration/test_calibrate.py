import numpy as np
import pytest

import quadvar as qv

MARKET = qv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
DIFFUSION = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
JUMPS = {"jump_intensity": 0.4, "jump_mean": -0.12, "jump_std": 0.1}
HESTON = qv.Heston(**DIFFUSION)
SVSJ = qv.SVSJ(**DIFFUSION, **JUMPS, variance_jump_mean=0.05, jump_coupling=-0.8)
START = qv.Heston(v0=0.02, kappa=1.0, theta=0.03, sigma=0.3, rho=-0.3)


def exact_quotes(model):
    expiry = np.array([[0.05], [0.15], [0.5], [1.0], [3.0]])
    forward = MARKET.forward(expiry)
    strike = forward * np.exp(0.2 * np.linspace(-2, 1.5, 9) * np.sqrt(expiry))
    price = qv.price(qv.EuropeanOption(strike=strike, expiry=expiry), MARKET, model, tolerance=1e-12).value
    vol = qv.implied_vol(price=price / MARKET.discount(expiry), forward=forward, strike=strike, expiry=expiry)
    return qv.VolQuotes(expiry=expiry, strike=strike, vol=vol)


@pytest.mark.parametrize(
    "model",
    [qv.BlackScholes(vol=0.3), qv.Merton(vol=0.15, **JUMPS), HESTON, qv.Bates(**DIFFUSION, **JUMPS), SVSJ],
    ids=lambda model: type(model).__name__,
)
def test_a_model_recovers_its_parameters_without_a_start(model):
    fit = qv.calibrate(type(model), exact_quotes(model), MARKET)
    assert fit.converged
    assert fit.model._parameters() == pytest.approx(model._parameters(), abs=1e-5)


@pytest.mark.parametrize("model", [HESTON, HESTON.replace(sigma=2.5, rho=0.9, kappa=0.1), SVSJ])
def test_the_jacobian_agrees_with_differences(model):
    from quadvar.calibration.targets import IndexOptions
    from quadvar.pricing.job import Job

    job, names = Job(MARKET, model), list(model.search)
    target = IndexOptions(exact_quotes(model), job)
    _, slopes = target.fitted_with_slopes(job, names)
    for column, name in enumerate(names):
        up, down = (
            target.fitted(job.replace(model=model.replace(**{name: getattr(model, name) + step})))
            for step in (1e-5, -1e-5)
        )
        np.testing.assert_allclose(slopes[:, column], (up - down) / 2e-5, atol=2e-5, rtol=1e-5)


@pytest.mark.parametrize("kind", [qv.Heston, qv.Merton, qv.Bates])
def test_a_flat_surface(kind):
    fit = qv.calibrate(
        kind, qv.VolQuotes(expiry=[[0.1], [0.5], [1]], strike=[85, 95, 100, 110], vol=0.2), MARKET
    )
    assert fit.converged
    assert fit.rmse < 1e-7


def test_fixed_parameters_and_bounds():
    fit = qv.calibrate(START, exact_quotes(HESTON), MARKET, fixed={"kappa": 3.0}, bounds={"rho": (-0.5, 0.0)})
    assert (fit.model.kappa, fit.model.rho) == (3.0, pytest.approx(-0.5))
    assert fit.converged
    assert "rho at a bound" in fit.message
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(fit.quotes()["residual"] ** 2)))
    assert fit.by_expiry()["quotes"].tolist() == [9] * 5


def test_an_unfinished_search_says_so():
    fit = qv.calibrate(START, exact_quotes(HESTON), MARKET, max_evaluations=2)
    assert not fit.converged
    assert "ran out of evaluations" in fit.message


def test_warm_start_from_a_file(tmp_path):
    HESTON.replace(v0=0.041).save(tmp_path / "yesterday.json")
    fit = qv.calibrate(tmp_path / "yesterday.json", exact_quotes(HESTON), MARKET)
    assert fit.model.v0 == pytest.approx(0.04, abs=1e-8)
    assert fit.evaluations < 10


def test_a_wide_quote_counts_less_under_spread_weights():
    quotes = qv.VolQuotes(expiry=1.0, strike=[100, 110], vol=[0.2, 0.3], bid=[0.19, 0.27], ask=[0.21, 0.33])
    assert qv.calibrate(qv.BlackScholes, quotes, MARKET).model.vol == pytest.approx(0.25)
    assert qv.calibrate(qv.BlackScholes, quotes, MARKET, weights="spread").model.vol == pytest.approx(0.21)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"fixed": ["vol"]}, "'vol' is not a parameter of Heston"),
        ({"fixed": list(DIFFUSION)}, "no free parameter"),
        ({"bounds": {"rho": (0, -1)}}, "is empty"),
        ({"weights": "spread"}, "needs bids and asks"),
        ({"quotes": None}, "nothing to fit"),
        ({"market": None}, "market is missing"),
    ],
)
def test_bad_requests(settings, words):
    with pytest.raises(qv.InputError, match=words):
        qv.calibrate(qv.Heston, **{"quotes": exact_quotes(HESTON), "market": MARKET} | settings)


@pytest.mark.parametrize(("kind", "least"), [(qv.Heston, 177.233), (qv.Bates, 38.832)])
def test_dax_fits_reach_quantlibs_minimum(data, kind, least):
    # Sums of squared errors in vol points, from QuantLib's Levenberg-Marquardt on the same quotes.
    chain = qv.read_chain(
        data / "chains/dax_2002-07-05.csv", columns={"days": "ql_days", "rate": "ql_zero_rate"}
    )
    fit = qv.calibrate(kind, chain.quotes(), chain.market())
    assert 1e4 * np.sum(fit.residuals**2) == pytest.approx(least, abs=1e-3)


def test_heston_on_a_cboe_chain(data):
    fit = qv.calibrate(
        qv.Heston, qv.read_chain(data / "chains/cboe_2024-01-05.csv", as_of="2024-01-05 16:15")
    )
    assert fit.converged
    assert fit.rmse < 0.0061
    assert fit.model.rho == pytest.approx(-0.71, abs=0.03)
    assert fit.model.calendar == "XNYS"


def test_options_too_far_out_to_have_a_value_are_no_misfit():
    strike, expiry = np.meshgrid(np.arange(50.0, 151, 10), [1 / 52, 1 / 12, 1])
    flat = qv.VolQuotes(expiry=expiry, strike=strike, vol=0.2)
    assert qv.calibrate(START, flat, MARKET).rmse < 1e-4
    with pytest.raises(qv.InputError, match="give strikes as levels"):
        qv.calibrate(START, flat.replace(strike=flat.strike / 100), MARKET)
