import json

import numpy as np
import pandas as pd
import pytest

import quadvar as qv
from quadvar.io.samples import MARKET, MODEL


def test_a_saved_model_prices_as_its_name_does(run, samples, tmp_path):
    saved, book = tmp_path / "model.json", tmp_path / "book.csv"
    book.write_text("id,type,start,expiry,strike\na,GammaSwap,2025-03-07,2025-09-19,18%\n")
    for name in ("heston", "fitted-heston"):
        assert run("calibrate", samples.chain, "--model", name, "--output", saved)[0] == 0
        by_file, by_name = (
            json.loads(run("price", book, "--chain", samples.chain, "--model", model, "--format", "json")[1])
            for model in (saved, name)
        )
        assert by_file == by_name and by_file[0]["failure"] is None


def test_the_model_behind_a_chain_is_found(run, samples):
    status, out, _ = run("calibrate", samples.chain, "--model", "bates", "--format", "json")
    record = json.loads(out)
    assert status == 0 and record["converged"] and record["rmse"] < 1e-4
    assert record["parameters"] == pytest.approx(MODEL._parameters(), rel=0.01)


def test_fixed_bounded_and_quoted(run, samples):
    choices = "--fix kappa=2 --bound rho=-0.5:0 --swap 1=20% --format json"
    record = json.loads(run("calibrate", samples.chain, *choices.split())[1])
    assert (record["parameters"]["kappa"], record["parameters"]["rho"]) == (2, pytest.approx(-0.5))
    assert record["expiries"][-1]["instrument"] == "variance swap"


def test_a_picture_of_the_fit(run, samples, tmp_path):
    pytest.importorskip("matplotlib")
    status, _, err = run(
        "calibrate", samples.chain, "--plot", tmp_path / "fit.txt", "--output", tmp_path / "m.json"
    )
    assert status == 2 and ".png" in err and not list(tmp_path.iterdir())
    assert run("calibrate", samples.chain, "--plot", tmp_path / "fit.png")[0] == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_only_names_that_can_be_calibrated_are_offered(run, samples):
    status, _, err = run("calibrate", samples.chain, "--model", "surface")
    assert status == 2 and "three-halves" in err and "local-volatility" not in err


def test_a_chain_of_vix_options_prices_vix_products_and_nothing_else(run, tmp_path):
    model = qv.Heston(v0=0.03, kappa=3.0, theta=0.04, sigma=0.6, rho=-0.7)
    quotes = []
    for expiry in ("2025-04-16", "2025-05-21", "2025-06-18", "2025-07-16"):
        for kind in ("call", "put"):
            strike = np.arange(12.0, 30.0)
            price = qv.price(qv.VixOption(strike=strike, expiry=expiry, kind=kind), MARKET, model).value
            terms = {"underlying": "VIX", "expiry": expiry, "type": kind, "strike": strike}
            quotes.append(pd.DataFrame(terms | {"bid": price - 0.01, "ask": price + 0.01}))
    pd.concat(quotes).to_csv(tmp_path / "vix.csv", index=False)
    (tmp_path / "book.csv").write_text(
        "id,type,expiry,strike\na,VixFuture,2025-05-21,15\nb,VixOption,2025-05-21,20\nc,EuropeanOption,2025-05-21,20\n"
    )
    options = "--chain", tmp_path / "vix.csv", "--as-of", "2025-03-07 16:15", "--model", "heston"
    status, out, _ = run("price", tmp_path / "book.csv", *options, "--format", "json")
    future, option, european = json.loads(out)
    book = qv.read_book(tmp_path / "book.csv")
    assert future["value"] == pytest.approx(qv.price(book.trade("a"), MARKET, model).value, abs=1e-3)
    assert option["value"] == pytest.approx(qv.price(book.trade("b"), MARKET, model).value, abs=0.01)
    assert status == 1 and "--vix-chain" in european["failure"]


def test_a_short_chain_says_that_it_extrapolates(run, samples, tmp_path):
    lines = samples.chain.read_text().splitlines()
    (tmp_path / "short.csv").write_text("\n".join(lines[:4] + [line for line in lines if " Apr " in line]))
    (tmp_path / "book.csv").write_text("id,type,expiry,strike\na,VarianceSwap,1,20%\n")
    for chain, short in ((tmp_path / "short.csv", True), (samples.chain, False)):
        status, _, err = run("price", tmp_path / "book.csv", "--chain", chain, "--model", "surface")
        assert (status, "extrapolated" in err) == (0, short)
