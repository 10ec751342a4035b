"""Where the market lists VIX futures, the default model prices options at parity with them."""

import json

import numpy as np
import pandas as pd
import pytest

import quadvar as qv
from quadvar.calibration.vix_curve import largest_gap, on_futures
from quadvar.cli.app import main
from quadvar.io.samples import MARKET

HESTON = qv.Heston(v0=0.02, kappa=2.0, theta=0.04, sigma=0.6, rho=-0.7)
TRUE = qv.SVSJ(
    v0=0.03,
    kappa=2.5,
    theta=0.03,
    sigma=0.3,
    rho=-0.7,
    jump_intensity=0.4,
    jump_mean=-0.15,
    jump_std=0.0,
    variance_jump_mean=0.2,
    jump_coupling=0.0,
)
# The weekly ones zigzag, and their windows overlap.
LISTED = {"2025-03-12": 18.0, "2025-03-18": 18.6, "2025-03-26": 18.2, "2025-04-16": 19.5, "2025-06-18": 21.0}


@pytest.mark.parametrize(
    ("market", "listed"),
    [
        (MARKET, LISTED),
        (MARKET, {"2025-03-12": 62.0, "2025-04-16": 48.0, "2025-09-17": 31.0}),
        (qv.Market(spot=1.0, rate=0.04), {0.1: 14.0, 0.15: 15.0, 0.5: 19.0}),
    ],
    ids=["weeklies", "a crash", "years"],
)
def test_options_are_at_parity_with_listed_futures(market, listed):
    market = market.replace(vix_futures=listed)
    model = on_futures(HESTON, market)
    call, put = (
        qv.price(qv.VixOption(strike=20.0, expiry=list(listed), kind=kind), market, model).value
        for kind in ("call", "put")
    )
    discount = qv.price(
        qv.EuropeanClaim(payoff=np.ones_like, expiry=list(listed), settlement="am"), market, HESTON
    )
    assert call - put == pytest.approx(discount.value * (np.array(list(listed.values())) - 20), abs=1e-5)
    assert largest_gap(HESTON, market) > 1


def test_a_future_that_has_settled_is_left_alone():
    settled = MARKET.replace(vix_futures={"2025-03-07": 80.0})
    assert on_futures(HESTON, settled) is HESTON and largest_gap(HESTON, settled) == 0


def test_prices_that_no_curve_gives_are_refused():
    market = MARKET.replace(vix_futures={"2025-04-09": 10.0, "2025-04-16": 60.0, "2025-04-23": 10.0})
    with pytest.raises(qv.QuadvarError, match="no variance curve gives the VIX future"):
        on_futures(HESTON, market)


def test_a_vix_chain_on_the_command_line(tmp_path, capsys):
    files, strike = qv.write_samples(tmp_path), np.arange(14.0, 40.0, 2)
    quotes = []
    for expiry in ("2025-04-16", "2025-05-21", "2025-06-18", "2025-07-16"):
        for kind in ("call", "put"):
            price = qv.price(qv.VixOption(strike=strike, expiry=expiry, kind=kind), MARKET, TRUE).value
            quotes.append(
                pd.DataFrame({"expiry": expiry, "type": kind, "strike": strike, "price": price.round(6)})
            )
    pd.concat(quotes).to_csv(tmp_path / "vix.csv", index=False)
    book = tmp_path / "vix_book.csv"
    book.write_text("id,type,expiry,strike\na,VixFuture,2025-05-21,15\nb,VixOption,2025-05-21,26\n")

    def run(vix_chain, *more):
        with pytest.raises(SystemExit):
            main(list(map(str, ["price", book, "--chain", files.chain, "--vix-chain", vix_chain, *more])))
        return capsys.readouterr()

    out, err = run(tmp_path / "vix.csv", "--format", "json")
    truth = qv.price_book(qv.read_book(book), MARKET, TRUE)["value"].tolist()
    assert [row["value"] for row in json.loads(out)] == pytest.approx(truth, abs=2e-3)
    assert "parity" not in err
    assert "put-call parity fails" in run(tmp_path / "vix.csv", "--model", "heston").err
    assert "give a chain of options on the VIX" in run(files.chain).err
