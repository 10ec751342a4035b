import io
import json
import shutil

import pandas as pd
import pytest

import quadvar as qv

BOOK = """\
id,type,underlying,desk,start,expiry,strike,kind,vega_notional,quantity
swap,VarianceSwap,SPX,flow,2025-01-17,2025-06-20,17%,,1000,
put,EuropeanOption,SPX,listed,,2025-06-30,4750,put,,10
"""
MODEL = qv.Heston(v0=0.02, kappa=3.0, theta=0.04, sigma=0.7, rho=-0.7)


@pytest.fixture
def job(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book.csv").write_text(BOOK)
    (tmp_path / "shocks.csv").write_text("name,spot,vol\ncrash,-20%,15%\nrally,5%,-2%\n")
    MODEL.save("model.json")
    return "risk", "book.csv", "--chain", samples.chain, "--closes", samples.closes, "--model", "model.json"


def test_json_rows_are_those_of_the_function(run, job, chain, samples):
    status, out, _ = run(*job, "--scenarios", "shocks.csv", "--buckets", "--format", "json")
    market = chain.market(fixings=qv.read_closes(samples.closes))
    expected = qv.risk(
        qv.read_book("book.csv"), market, MODEL, buckets=True, shocks=qv.read_shocks("shocks.csv")
    )
    assert (status, json.loads(out)) == (0, expected.to_dict("records"))


def test_a_terminal_gets_totals_and_scenarios(run, job):
    rows = json.loads(run(*job, "--scenarios", "shocks.csv", "--format", "json")[1])
    status, out, _ = run(*job, "--scenarios", "shocks.csv", "--by", "Desk", "--by", "desk")
    lines = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line.strip()}
    assert status == 0 and "pnl:" not in out
    assert lines["flow"][:2] == ["1", f"{rows[0]['value']:,.2f}"]
    assert lines["crash"][0] == f"{rows[0]['pnl:crash'] + rows[1]['pnl:crash']:,.2f}"


def test_history_gives_the_second_worst_of_a_hundred_days(run, job):
    table = pd.read_csv(io.StringIO(run(*job, "--history", 100, "--format", "csv")[1]))
    profits = table.filter(like="pnl:").sum().sort_values()
    status, out, _ = run(*job, "--history", 100)
    assert (status, len(profits)) == (0, 100)
    assert out.splitlines()[-1].split()[:2] == [f"{-profits.iloc[1]:,.2f}", f"{-profits.iloc[0]:,.2f}"]


def test_a_failed_trade_leaves_the_rest_and_the_report(run, job, tmp_path):
    (tmp_path / "book.csv").write_text(BOOK + "bad,VarianceSwap,SPX,flow,2025-03-07,2025-06-20,17,,1000,\n")
    status, _, err = run(*job, "--output", "risk.csv", "--report", "risk.html")
    assert status == 1 and "bad: strike=17" in err
    assert pd.read_csv("risk.csv")["vega"].notna().tolist() == [True, True, False]
    assert "1 of 3 trades failed" in (tmp_path / "risk.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--by value", "not a column to total by"),
        ("--by dsk --format csv", "desk"),
        ("--history 20", "at least 100 days"),
        ("--history 100 --scenarios shocks.csv", "keep one"),
        ("--report out.csv --output out.csv", "a file of its own"),
        ("--report nowhere/risk.html", "a folder that exists"),
        ("--output model.json", "overwrite an input"),
        ("--report book.csv", "overwrite an input"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_is_written(run, job, tmp_path, options, message):
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run(*job, *options.split())
    assert (status, out) == (2, "") and message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_a_reversed_book_gives_identical_rows(run, data, tmp_path):
    shutil.copy(data / "books/full.csv", tmp_path / "forward.csv")
    header, *trades = (tmp_path / "forward.csv").read_text().splitlines()
    (tmp_path / "reversed.csv").write_text("\n".join([header, *reversed(trades)]))
    market = (
        "--chain",
        data / "chains/cboe_2024-01-05.csv",
        "--closes",
        data / "closes/spx_yfinance_multiheader.csv",
    )
    forward, backward = (
        run("risk", tmp_path / name, *market, "--format", "csv") for name in ("forward.csv", "reversed.csv")
    )
    rows = forward[1].splitlines()[1:]
    assert (forward[0], len(rows)) == (0, 17)
    assert backward[1].splitlines()[1:] == rows[::-1]


@pytest.mark.parametrize("command", ["price", "risk"])
def test_a_file_that_the_market_file_names_is_not_overwritten(run, job, tmp_path, command):
    (tmp_path / "market.toml").write_text('[SPX]\nspot = 5000\nmodel = "model.json"\n')
    status, _, err = run(command, "book.csv", "--market", "market.toml", "--output", "model.json")
    assert status == 2 and "overwrite an input" in err
    assert qv.load("model.json") == MODEL
