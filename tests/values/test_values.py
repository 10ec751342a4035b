import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest

import quadvar as qv

HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
VALUES = [
    qv.Heston(**HESTON, calendar="XNYS"),
    qv.EuropeanOption(strike=[[90], [100]], expiry=["2024-06-21", "2024-12-20 09:30"], kind=["Call", "put"]),
    qv.EuropeanOption(strike=1, expiry=dt.datetime(2024, 6, 21, 20, tzinfo=dt.UTC), quantity=-3),
    qv.Market(
        spot=100, rate={1: 0.03, 0.5: 0.02}, date="2024-01-05", fixings={"2024-01-04": 99}, dividends={0.5: 1}
    ),
    qv.VolQuotes(expiry=0.5, strike=[90, 100], vol=[0.25, 0.2]),
    qv.MonteCarlo(paths=1000, seed=3),
    qv.Result(value=1.5, error=0.1, method="monte_carlo", paths=1000),
]


@pytest.mark.parametrize("value", VALUES, ids=lambda value: type(value).__name__)
def test_values_survive_pickle_and_json(value, tmp_path):
    value.save(tmp_path / "value.json")
    for copy in (pickle.loads(pickle.dumps(value)), qv.load(tmp_path / "value.json"), value.replace()):
        assert copy == value
        assert hash(copy) == hash(value)
    assert [path.name for path in tmp_path.iterdir()] == ["value.json"]


def test_values_are_immutable_and_own_their_arrays():
    strikes = np.array([90.0, 100.0])
    option = qv.EuropeanOption(strike=strikes, expiry=1)
    strikes[0] = 1
    assert option.strike.tolist() == [90, 100]
    assert option != option.replace(strike=strikes)
    with pytest.raises(AttributeError):
        option.strike = 5
    with pytest.raises(ValueError, match="read-only"):
        option.strike[0] = 5


def test_a_copy_checks_its_changes_and_forgets_what_was_derived():
    option = qv.EuropeanOption(strike=[90.0, 100.0], expiry=1)
    assert (option.shape, option.replace(strike=95).shape) == ((2,), ())
    heston = qv.Heston(**HESTON)
    assert heston.expected_variance(1) < heston.replace(v0=0.09).expected_variance(1)
    with pytest.raises(qv.InputError, match="do not broadcast"):
        option.replace(expiry=[1, 2, 3])
    with pytest.raises(TypeError, match="strik"):
        option.replace(strik=1)
    with pytest.raises(TypeError, match="expiry"):
        qv.EuropeanOption(strike=1)


def test_repr_is_the_constructor_call():
    assert repr(qv.Heston(**HESTON)) == "Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)"


@pytest.mark.parametrize(
    "day", ["2024-06-21", dt.date(2024, 6, 21), pd.Timestamp("2024-06-21"), np.datetime64("2024-06-21")]
)
def test_spellings_of_a_date(day):
    assert qv.EuropeanOption(strike=1, expiry=day).expiry == dt.date(2024, 6, 21)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: qv.Heston(**HESTON | {"v0": -0.04}), "v0=-0.04 .* at least 0"),
        (lambda: qv.Heston(**HESTON | {"rho": -1.2}), "rho=-1.2 .* at least -1 and at most 1"),
        (lambda: qv.Heston(**HESTON | {"kappa": float("nan")}), "kappa=nan"),
        (lambda: qv.Heston(**HESTON | {"kappa": [1, 2]}), "kappa .* single number"),
        (lambda: qv.BlackScholes(vol=20), "0.20, or 20% in a file"),
        (lambda: qv.BlackScholes(vol="0.2"), "vol='0.2' is not a number"),
        (lambda: qv.Market(spot=100, rate=5), "rate=5 .* 0.05"),
        (lambda: qv.EuropeanOption(strike=[1, np.inf], expiry=1), "strike=inf"),
        (lambda: qv.EuropeanOption(strike=1, expiry="21/06/2024"), "expiry=.* like 2024-01-05"),
        (lambda: qv.EuropeanOption(strike=1, expiry=1, kind="cal"), "'call' or 'put'"),
        (lambda: qv.EuropeanOption(strike=[1, 2], expiry=[1, 2, 3]), "do not broadcast"),
        (lambda: qv.from_json('{"format": "quadvar", "version": 99, "type": "Heston"}'), "version 99"),
        (lambda: qv.from_json('{"format": "quadvar", "version": 1, "type": "Heston"}'), "damaged"),
        (lambda: qv.from_json("[1, 2]"), "not saved by quadvar"),
        (lambda: qv.load("nowhere.json"), "cannot read nowhere.json"),
        (lambda: qv.price(VALUES[1], VALUES[0], VALUES[3]), "in that order"),
    ],
)
def test_bad_input_names_the_field_and_the_remedy(make, words):
    with pytest.raises(qv.InputError, match=words):
        make()
