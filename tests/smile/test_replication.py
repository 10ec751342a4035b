"""Replication and the PDE, against transforms, closed forms and simulation."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import quadvar as qv

BLACK = qv.BlackScholes(vol=0.2)
STEPPED = qv.Table(points=[80, 100, 100, 120], values=[0, 1, 2, 0.5])
SWAPS = [
    (qv.VarianceSwap, {}),
    (qv.VarianceSwap, {"start": 0.4}),
    (qv.VarianceSwap, {"returns": "simple"}),
    (qv.GammaSwap, {}),
    (qv.ArithmeticVarianceSwap, {}),
    (qv.CorridorVarianceSwap, {"lower": 80.0, "upper": 110.0}),
    (qv.CorridorVarianceSwap, {"lower": 100.0, "monitor": "current", "start": 0.25}),
    (qv.ConditionalVarianceSwap, {"lower": 85.0, "upper": 108.0, "monitor": "both"}),
    (qv.WeightedVarianceSwap, {"weight": STEPPED}),
]


@pytest.fixture(params=["replication", "pde"])
def engine(request):
    """A method, and what turns a surface into a model that uses it."""
    return (
        request.param,
        lambda surface: qv.LocalVolatility(surface=surface) if request.param == "pde" else surface,
    )


def assert_agree(found, exact):
    assert np.all(np.abs(found.value - exact.value) <= found.error + exact.error + 1e-10)


@pytest.mark.parametrize(("swap", "terms"), SWAPS)
def test_continuous_swaps_on_a_flat_smile(flat, market, engine, swap, terms):
    product = swap(expiry=[0.6, 1.0, 10.0], **terms)
    found = qv.fair_strike(product, market, engine[1](flat))
    assert found.method == engine[0]
    assert_agree(found, qv.fair_strike(product, market, BLACK))


@pytest.mark.parametrize(
    ("swap", "terms"), [*SWAPS, (qv.GammaSwap, {"start": 0.5}), (qv.ArithmeticVarianceSwap, {"start": 0.5})]
)
def test_the_pde_prices_discrete_returns_exactly(flat, market, swap, terms):
    product = swap(expiry=1.0, observations=[1, 12], **terms)
    found = qv.fair_strike(product, market, qv.LocalVolatility(surface=flat))
    assert_agree(found, qv.fair_strike(product, market, BLACK))


@pytest.mark.parametrize(
    "model",
    [
        qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7),
        qv.Heston(v0=0.087, kappa=2.0, theta=0.09, sigma=0.375, rho=-0.5),
        qv.Heston(v0=0.0165, kappa=2.23, theta=0.0426, sigma=0.76, rho=-0.71),
    ],
)
def test_a_heston_surface_gives_hestons_strikes(quotes_of, market, engine, model):
    surface = engine[1](qv.fit_surface(quotes_of(model, market), market))
    expiry = [0.25, 1.0, 2.0]
    for swap in (
        qv.VarianceSwap(expiry=expiry),
        qv.VarianceSwap(start=0.5, expiry=1.0),
        qv.GammaSwap(expiry=expiry),
        qv.CorridorVarianceSwap(expiry=expiry, lower=[[70], [90]], upper=[[130], [110]]),
    ):
        exact = qv.fair_strike(swap, market, model).value
        assert qv.fair_strike(swap, market, surface).value == pytest.approx(exact, abs=2e-4)


def test_the_cubic_between_sparse_expiries_beats_straight_lines(skewed, market, heston):
    quoted = np.isin(skewed.times, [1 / 12, 0.25, 0.5, 1.0, 2.0])
    kept = np.repeat(quoted, skewed.sizes)
    straight = qv.Surface(
        times=skewed.times[quoted],
        sizes=skewed.sizes[quoted],
        knots=skewed.knots[kept],
        values=skewed.values[kept],
    )
    swap = qv.VarianceSwap(expiry=[0.17, 0.4, 0.75])
    exact, cubic, linear = (qv.fair_strike(swap, market, model).value for model in (heston, skewed, straight))
    assert (np.abs(cubic - exact) < np.abs(linear - exact) / 3).all()


def test_calendar_spreads_are_the_final_and_intermediate_payoffs(skewed, market):
    """Bergomi (5.60) for a gamma swap: f = 2S ln S, less (r − q) S f'(S) at every earlier time."""

    def mean(payoff, expiry):
        claim = qv.EuropeanClaim(payoff=payoff, expiry=expiry)
        return qv.price(claim, market, skewed).value / market.discount(expiry)

    nodes, weights = np.polynomial.legendre.leggauss(12)
    carry = 0.04 * mean(lambda s: 2 * s * (np.log(s / 100) + 1), (nodes + 1) / 2) @ weights / 2
    leg = (mean(lambda s: 2 * s * np.log(s / 100), 1.0) - carry) / 100
    assert qv.fair_strike(qv.GammaSwap(expiry=1.0), market, skewed).value ** 2 == pytest.approx(leg, rel=1e-5)


@pytest.mark.parametrize("adjusted", [True, False])
def test_cash_dividends_add_payoffs_at_their_dates(skewed, engine, adjusted):
    """Bergomi (5.47), and for an index the term (5.51)."""
    market = qv.Market(spot=100.0, dividends={0.4: 3.0, 1.5: 5.0})

    def mean(payoff, expiry):
        return qv.price(qv.EuropeanClaim(payoff=payoff, expiry=expiry), market, skewed).value

    leg = mean(lambda s: -2 * np.log(s / 100), 1.0) + mean(lambda s: 2 * np.log(s / (s + 3)), 0.4)
    leg += 0 if adjusted else mean(lambda s: np.log(s / (s + 3)) ** 2, 0.4)
    found = qv.fair_strike(qv.VarianceSwap(expiry=1.0, adjust_dividends=adjusted), market, engine[1](skewed))
    assert found.value**2 == pytest.approx(leg, rel=3e-5)


def test_an_index_hardly_feels_its_dividends(flat, engine):
    """Bergomi 5.6.1: fifty dividends that yield 3% in all turn 20% into 20.005%."""
    dividends = [qv.Dividend(date=(i + 0.5) / 50, proportional=0.03 / 50) for i in range(50)]
    found = qv.fair_strike(
        qv.VarianceSwap(expiry=1.0), qv.Market(spot=100.0, dividends=dividends), engine[1](flat)
    )
    assert found.value == pytest.approx(0.20005, abs=6e-6)
    assert found.value == pytest.approx(np.sqrt(0.04 + 50 * np.log1p(-0.03 / 50) ** 2), abs=1e-8)


@pytest.mark.parametrize("observations", [None, 2])
def test_a_capped_dividend(flat, observations):
    """One dividend of 6 at half a year, capped at 6% of spot. Spot is then lognormal again, from where it lands."""
    market = qv.Market(spot=100.0, dividends={0.5: 6.0})
    model = qv.LocalVolatility(surface=flat, max_dividend_yield=0.06)

    def mean(f, t):
        def weighted(z):
            return f(6 + 94 * np.exp(0.2 * np.sqrt(t) * z - 0.02 * t)) * norm.pdf(z)

        return quad(weighted, -9, 9, points=[0.1 * np.sqrt(t)])[0]

    if observations is None:
        first = quad(lambda t: mean(lambda s: 0.04 * (1 - 6 / s) ** 2, t), 0, 0.5, epsabs=1e-7)[0]
        leg = first + mean(lambda s: np.log1p(-min(6 / s, 0.06)) ** 2, 0.5) + 0.02
    else:
        leg = mean(lambda s: np.log((s - min(6, 0.06 * s)) / 100) ** 2, 0.5) + 0.02 + 0.01**2
    found = qv.fair_strike(qv.VarianceSwap(expiry=1.0, observations=observations), market, model)
    assert found.value == pytest.approx(np.sqrt(leg), abs=found.error + 1e-7)
    with pytest.raises(qv.InputError, match="max_dividend_yield"):
        qv.simulate(market, model, [1.0], paths=128)


def test_the_large_return_term(flat, skewed, market):
    model = qv.LocalVolatility(surface=flat, large_returns=0.9)
    swap = qv.ConditionalVarianceSwap(expiry=1.0, upper=105.0)
    assert qv.fair_strike(swap, market, model).value == pytest.approx(np.sqrt(0.04 + 0.3 * 0.2**3), rel=1e-4)

    swaps = qv.VarianceSwap(expiry=[0.5, 2.0])
    quoted = qv.fair_strike(swaps, market, qv.LocalVolatility(surface=skewed, large_returns=0.25)).value
    curve = qv.VarianceCurve(expiry=swaps.expiry, vol=quoted)
    fitted = qv.analytics.adjustments.fit_large_returns(curve, market, qv.LocalVolatility(surface=skewed))
    assert fitted.large_returns == pytest.approx(0.25, rel=1e-3)


def test_a_corridor_that_watches_both_closes_loses_its_crossings(flat, market):
    swap = qv.CorridorVarianceSwap(expiry=0.25, observations=63, lower=90.0, upper=108.0, monitor="both")
    exact = qv.fair_strike(swap, market, BLACK).value
    unadjusted = qv.fair_strike(swap.replace(monitor="previous"), market, flat).value
    assert abs(qv.fair_strike(swap, market, flat).value - exact) < 0.1 * (unadjusted - exact)


@pytest.mark.parametrize(("swap", "terms"), [case for case in SWAPS if "start" not in case[1]])
def test_seasoned_trades_in_the_middle_of_a_day(flat, swap, terms):
    closes = {"2024-01-02": 97.0, "2024-01-03": 109.0, "2024-01-04": 103.0}
    market = qv.Market(spot=99.0, rate=0.05, date="2024-01-05 15:58", fixings=closes)
    product = swap(start="2024-01-02", expiry=["2024-01-05", "2024-02-16"], **terms)
    exact = qv.fair_strike(product, market, BLACK)
    assert_agree(qv.fair_strike(product, market, qv.LocalVolatility(surface=flat)), exact)
    assert qv.fair_strike(product, market, flat).value == pytest.approx(exact.value, rel=4e-3)


def test_a_trade_has_the_same_bits_in_any_batch(skewed, engine):
    closes = {"2024-01-03": 101.0, "2024-01-04": 98.0}
    market = qv.Market(
        spot=100.0, rate=0.04, date="2024-01-05 11:00", fixings=closes, dividends={"2024-02-07": 1.0}
    )
    terms = {
        "start": ["2024-01-03", "2024-01-05", "2024-02-01", "2024-01-04"],
        "expiry": ["2024-01-12", "2024-06-21", "2024-03-15", "2024-02-16"],
        "lower": [95.0, 70.0, 95.0, 112.0],
    }
    model = engine[1](skewed)
    together = qv.fair_strike(qv.ConditionalVarianceSwap(**terms), market, model).value
    for row, value in enumerate(together):
        alone = qv.ConditionalVarianceSwap(**{name: column[row] for name, column in terms.items()})
        assert qv.fair_strike(alone, market, model).value == value


@pytest.mark.parametrize(
    ("product", "options"),
    [
        (qv.VarianceSwap(expiry=1.0, strike=0.2, cap=2.5), {}),
        (qv.VolatilitySwap(expiry=1.0, strike=0.2), {}),
        (qv.VarianceOption(expiry=1.0, strike=0.2), {}),
        (qv.GammaSwap(start=0.5, expiry=1.0, strike=0.2), {}),
        (qv.TimerOption(strike=100.0, budget=0.04, expiry=1.0, observations=12), {}),
        (qv.EuropeanOption(strike=100.0, expiry=1.0), {"method": "monte_carlo"}),
        (qv.EuropeanClaim(payoff=np.log, expiry=1.0), {"method": "monte_carlo"}),
    ],
)
def test_a_surface_refuses_what_it_cannot_replicate(skewed, market, product, options):
    with pytest.raises(qv.InputError):
        qv.price(product, market, skewed, **options)


def test_local_volatility_reprices_its_surface(skewed, market):
    option = qv.EuropeanOption(
        strike=[60, 85, 100, 125], expiry=[[0.3], [2.5]], kind=["put", "put", "call", "call"]
    )
    exact, model = qv.price(option, market, skewed), qv.LocalVolatility(surface=skewed)
    assert_agree(qv.price(option, market, model, method="pde"), exact)
    simulated = qv.price(option.replace(expiry=0.3), market, model, method=qv.MonteCarlo(paths=100_000))
    assert (np.abs(simulated.value - exact.value[0]) < 3.5 * simulated.error).all()


def test_simulation_agrees_with_the_pde_on_discrete_returns(skewed):
    market = qv.Market(spot=100.0, rate=0.03, dividends={0.25: 2.0})
    model = qv.LocalVolatility(surface=skewed)
    for swap in (qv.GammaSwap, qv.ArithmeticVarianceSwap):
        product = swap(expiry=0.5, observations=6, adjust_dividends=True)
        simulated = qv.fair_strike(product, market, model, method=qv.MonteCarlo(paths=50_000))
        assert qv.fair_strike(product, market, model).value == pytest.approx(
            simulated.value, abs=3.5 * simulated.error
        )
