import datetime as dt
import json
import math

import numpy as np
import pytest

import quadvar as qv


def flat_chain(expiry, vol=0.2, strike=None, **fields):
    strike = np.arange(40.0, 250.0, 0.25) if strike is None else strike
    expiry = np.array(expiry, "datetime64[s]" if "as_of" in fields else float)[:, None]
    return qv.Chain(
        expiry=expiry, strike=strike, bid_vol=vol, ask_vol=vol, forward=100.1, rate=0.05, **fields
    )


@pytest.mark.parametrize("days", [9, 30, 50, 73])
def test_a_flat_smile_gives_its_volatility(days):
    # What is left is the error of the strike grid, about ΔK²/(6·F²·T) in variance.
    assert qv.vix_index(flat_chain([0.05, 0.1, 0.2]), days=days).value == pytest.approx(20, abs=0.015)


def test_total_variance_is_linear_in_minutes():
    index = qv.vix_index(flat_chain([20 / 365, 60 / 365], vol=np.array([[0.1], [0.3]])))
    assert (index.near.minutes, index.near.weight) == (20 * 1440, 0.75)
    assert index.value == pytest.approx(
        100 * math.sqrt((0.75 * 20 * 0.01 + 0.25 * 60 * 0.09) / 30), abs=0.005
    )


def test_the_rules_on_a_chain_small_enough_to_work_by_hand():
    strike = np.array([60.0, 70, 75, 80, 85, 90, 100, 110, 130])
    put_bid = np.array([0.1, 0, 0, 0.4, 0, 1.9, 4.9, 11.9, 29.0])
    call_bid = np.array([41.0, 31, 26, 21, 17, 12.9, 5.9, 2.9, 0.9])
    quotes = {"put_bid": put_bid, "put_ask": put_bid + 0.2, "call_bid": call_bid, "call_ask": call_bid + 0.2}
    term = qv.vix_index(qv.Chain(expiry=[[0.05], [0.1]], strike=strike, **quotes), rate=0.0).next
    assert (term.forward, term.k0, term.strike.tolist()) == (101, 100, [80, 90, 100, 110, 130])
    parts = [10 * 0.5 / 80**2, 10 * 2 / 90**2, 10 * 5.5 / 100**2, 15 * 3 / 110**2, 20 * 1 / 130**2]
    np.testing.assert_allclose(term.contribution, parts)
    assert term.variance == pytest.approx((2 * sum(parts) - 0.01**2) / 0.1)


def test_candidates_settle_at_the_open_or_end_a_week():
    days = [
        "2024-03-13",
        "2024-03-15 09:30",
        "2024-03-15",
        "2024-03-18",
        "2024-03-28",
        "2024-04-02",
        "2024-04-05",
    ]
    chain = flat_chain(days, as_of="2024-02-20 10:00")
    index = qv.vix_index(chain)
    # The 29th is Good Friday.
    assert (index.near.expiry, index.next.expiry) == (dt.datetime(2024, 3, 15, 9, 30), dt.date(2024, 3, 28))
    assert index.near.minutes == 24 * 1440 - 30
    assert qv.vix_index(chain, expiries=["2024-03-18", "2024-04-02"]).next.expiry == dt.date(2024, 4, 2)


def test_treasury_yields_are_bond_equivalent_and_bounded():
    yields = {30: 0.02, 60: 0.05, 91: 0.05, 182: 0.01}
    index = qv.vix_index(flat_chain([20 / 365, 75 / 365]), treasury_yields=yields)
    assert (index.near.rate, index.next.rate) == pytest.approx((2 * math.log(1.01), 2 * math.log(1.025)))


def test_what_cannot_be_computed_names_the_expiry():
    with pytest.raises(qv.InputError, match=r"none follows 18\.25 days"):
        qv.vix_index(flat_chain([0.02, 0.05]))
    with pytest.raises(qv.InputError, match=r"expiry 18\.25 days has no out-of-the-money call"):
        qv.vix_index(flat_chain([0.05, 0.1], strike=np.array([90.0, 95, 100])))
    with pytest.raises(qv.InputError, match=r"rate=5\.46 is too large"):
        qv.vix_index(flat_chain([0.05, 0.1]), rate=5.46)


def test_the_command_needs_no_flags(run, samples, chain):
    status, out, _ = run("vix", samples.chain, "--format", "json", "--strikes")
    record = json.loads(out)
    assert (status, record["vix"]) == (0, qv.vix_index(chain).value)
    assert len(record["near"]["contributions"]) == record["near"]["strikes"]
    assert run("vix", samples.chain)[1].startswith(f"VIX {record['vix']:.4f}")
    assert run("vix", samples.chain, "--format", "csv")[1].startswith("vix,days,as_of,near_expiry")


@pytest.mark.parametrize(
    ("name", "rate", "index"),
    [
        ("cboe_2024-01-05.csv", 0.054647, "13.3512"),
        ("cboe_2023-09-14.csv", 0.054452, "12.8215"),
        ("cboe_2020-03-20.dat", 0.0004, "66.2957"),
        ("cboe_2011-01-24_oldest.csv", 0.001499, "17.7553"),
        ("yfinance_2026-01-30.csv", 0.036858, "17.5040"),
        ("optionmetrics_2005-09-15.csv", 0.032042, "12.4832"),
        ("wp2009_options.csv", 0.0038, "61.217999"),
    ],
)
def test_real_chains(data, name, rate, index):
    value = qv.vix_index(qv.read_chain(data / "chains" / name), rate=rate).value
    assert f"{value:.{len(index) - 3}f}" == index


def test_the_example_of_the_methodology(data):
    expiry = {"near": 34_484 / 525_600, "next": 44_954 / 525_600}
    chain = qv.read_chain(data / "chains" / "cboe_vix_2022_sample.csv", expiry=expiry)
    index = qv.vix_index(chain, rate=[0.00031664, 0.00028797])
    assert round(index.value, 6) == 13.927842
    assert [(round(term.forward, 5), round(term.variance, 9)) for term in (index.near, index.next)] == [
        (1962.89996, 0.019233906),
        (1962.40006, 0.019423884),
    ]
