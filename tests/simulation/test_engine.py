"""Errors, repeatability and stopping."""

import signal
import threading

import numpy as np
import pytest

import quadvar as qv

MARKET = qv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
TODAY = MARKET.replace(date="2024-01-05")
HESTON = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
BATES = qv.Bates(
    v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7, jump_intensity=1.0, jump_mean=-0.05, jump_std=0.05
)
STARTS = np.array(["2024-01-05", "2024-01-19", "2024-01-05"], "datetime64[D]")
EXPIRIES = np.array(["2024-02-16", "2024-03-15", "2024-01-19"], "datetime64[D]")
BOOKS = {
    qv.EuropeanOption: {"strike": np.array([100.0, 90, 103]), "expiry": EXPIRIES},
    qv.VolatilityOption: {"strike": np.array([0.2, 0.3, 0.15]), "start": STARTS, "expiry": EXPIRIES},
    qv.TimerOption: {
        "strike": np.array([100.0, 95, 101]),
        "budget": np.array([0.003, 0.004, 0.01]),
        "start": STARTS,
        "expiry": EXPIRIES,
    },
}


@pytest.mark.parametrize("kind", BOOKS)
def test_a_trade_has_the_same_bits_alone_in_a_book_on_any_threads_and_at_its_path_count(kind):
    book = qv.price(kind(**BOOKS[kind]), TODAY, BATES, method="monte_carlo", threads=3)
    assert len(set(book.paths)) > 1
    for row in range(3):
        trade = kind(**{name: column[row] for name, column in BOOKS[kind].items()})
        for method in (qv.MonteCarlo(), qv.MonteCarlo(paths=int(book.paths[row]))):
            alone = qv.price(trade, TODAY, BATES, method=method, threads=1)
            assert (alone.value, alone.error, alone.paths) == (
                book.value[row],
                book.error[row],
                book.paths[row],
            )


@pytest.mark.parametrize(
    ("product", "model"),
    [
        (qv.EuropeanOption(strike=101.0, expiry=0.05), BATES),
        (qv.VarianceOption(strike=0.2, expiry=0.05), HESTON),
        (qv.VolatilityOption(strike=0.2, expiry=0.1, observations=10), qv.BlackScholes(vol=0.2)),
        (
            qv.TimerOption(strike=100.0, budget=0.002, expiry=0.06, observations=15, clock="integrated"),
            HESTON,
        ),
    ],
)
def test_intervals_cover_the_exact_value_at_their_nominal_rate(product, model):
    exact = qv.price(product, MARKET, model)
    assert exact.method != "monte_carlo"
    runs = [
        qv.price(product, MARKET, model, method=qv.MonteCarlo(paths=4096, seed=s), threads=1)
        for s in range(300)
    ]
    scores = np.array([(run.value - exact.value) / run.error for run in runs])
    assert 0.91 <= np.mean(np.abs(scores) < 1.96) <= 0.985
    assert scores.std() == pytest.approx(1, abs=0.15)
    assert abs(scores.mean()) < 0.25


@pytest.mark.parametrize("tolerance", [None, 0.0007])
def test_the_error_meets_the_tolerance_without_waste(tolerance):
    option = qv.VarianceOption(strike=np.sqrt(HESTON.expected_variance(0.05) / 0.05), expiry=0.05)
    result = qv.price(option, MARKET, HESTON, method="monte_carlo", tolerance=tolerance)
    assert 0.75 < result.error / qv.price(option, MARKET, HESTON).value / (tolerance or 0.002) <= 1


def test_a_tolerance_out_of_reach_is_refused():
    with pytest.raises(qv.AccuracyError, match="paths"):
        qv.price(
            qv.EuropeanOption(strike=100.0, expiry=0.1), MARKET, HESTON, method="monte_carlo", tolerance=1e-8
        )


def test_an_option_that_no_path_reaches_still_has_an_error():
    option = qv.EuropeanOption(strike=112.0, expiry=0.03)
    result = qv.price(option, MARKET, HESTON, method=qv.MonteCarlo(paths=1000))
    assert result.value == 0
    assert 0 < qv.price(option, MARKET, HESTON).value < result.error


@pytest.mark.parametrize("paths", [2, 3, 98])
def test_few_paths_give_their_plain_mean(paths):
    result = qv.price(
        qv.EuropeanOption(strike=101.0, expiry=2 / 252), MARKET, HESTON, method=qv.MonteCarlo(paths=paths)
    )
    assert result.paths == paths + paths % 2
    spot = qv.simulate(MARKET, HESTON, [1 / 252, 2 / 252], paths=result.paths).spot[:, -1]
    assert result.value == pytest.approx(
        MARKET.discount(2 / 252) * np.maximum(spot - 101, 0).mean(), rel=1e-10
    )


def test_bumps_share_random_numbers():
    timer = qv.TimerOption(strike=100.0, budget=0.01, expiry=0.3, observations=75, clock="integrated")

    def delta(method):
        up, down = (
            qv.price(timer, MARKET.replace(spot=s), BATES, method=method).value for s in (100.01, 99.99)
        )
        return (up - down) / 0.02

    assert delta(qv.MonteCarlo(paths=20_000)) == pytest.approx(delta(None), abs=0.01)


def test_ctrl_c_stops_a_long_simulation():
    option, method = qv.VarianceOption(strike=0.2, expiry=5.0), qv.MonteCarlo(paths=2_000_000_000)
    qv.price(option, MARKET, HESTON, method=qv.MonteCarlo(paths=2))
    alarm = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            alarm.start()
            qv.price(option, MARKET, HESTON, method=method, threads=2)
    finally:
        signal.signal(signal.SIGINT, handler)


def test_the_error_is_honest_when_only_rare_jumps_reach_a_cap():
    model = BATES.replace(sigma=0.3, jump_intensity=0.1, jump_mean=-0.1, jump_std=0.1)
    swap = qv.VarianceSwap(strike=0.2, cap=4.5, expiry=0.08, observations=10)
    best = qv.price(swap, MARKET, model, method=qv.MonteCarlo(paths=1_000_000, seed=1000))
    runs = [qv.price(swap, MARKET, model, method=qv.MonteCarlo(seed=seed), threads=1) for seed in range(80)]
    scores = np.array([(run.value - best.value) / np.hypot(run.error, best.error) for run in runs])
    assert scores.std() < 1.3
    assert np.abs(scores).max() < 4.5
