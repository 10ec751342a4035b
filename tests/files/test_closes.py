import io
import json
import math

import pandas as pd
import pytest

import quadvar as qv


def read(text, **options):
    return qv.read_closes(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2024-01-11,11", "2024-01-11 is given twice"),
        ("2024-01-12,0", "close of 2024-01-12 is 0"),
        ("2024-01-12,-3", "close of 2024-01-12 is -3"),
        ("2024-01-12,#REF!", "close of 2024-01-12, is not a number"),
        (",11", "row 3 has a close but no date"),
    ],
)
def test_a_bad_close_is_named_by_its_day(rows, message):
    with pytest.raises(qv.InputError, match=message):
        read(f"date,close\n2024-01-11,10\n{rows}\n")


def test_days_without_trading_are_dropped_with_a_note(caplog):
    text = "date,close\n2024-01-12,10\n2024-01-15,0\n2024-01-16,11\n"
    assert read(text).tolist() == [10, 11]
    assert "when XNYS was shut" in caplog.text and "2024-01-15" in caplog.text
    assert read(text.replace(",0", ",12"), calendar=None).tolist() == [10, 12, 11]


def test_which_column_holds_the_close():
    assert read("Date,Open,Adj Close,Close\n2024-01-12,1,2,3\n").tolist() == [3]
    assert read("observation_date,SP500\n2024-01-12,3\n").tolist() == [3]
    two = "Price,Close,Close,Open,Open\nTicker,AAA,^BBB,AAA,^BBB\nDate,,,,\n2024-01-12,1,2,3,4\n"
    with pytest.raises(qv.InputError, match="could be any of"):
        read(two)
    assert read(two, column="^BBB").tolist() == [2]
    frame = pd.read_csv(io.StringIO(two), header=[0, 1], index_col=0, parse_dates=True)
    assert qv.read_closes(frame, column="AAA").tolist() == [1]


def test_realized_follows_the_term_sheet(run, tmp_path):
    # The exchange was shut by a storm on the 29th and the 30th, which stay in N.
    path = tmp_path / "closes.csv"
    path.write_text("date,close\n2012-10-25,100\n2012-10-26,102\n2012-10-31,99\n2012-11-02,98\n")
    status, out, _ = run("realized", path, "--from", "2012-10-25", "--to", "2012-10-31", "--format", "json")
    expected = math.sqrt(252 / 4 * (math.log(1.02) ** 2 + math.log(99 / 102) ** 2))
    assert (status, json.loads(out)["volatility"]) == (0, pytest.approx(expected, rel=1e-13))
    status, _, err = run("realized", path)
    assert status == 2 and "2012-11-01 is missing" in err
    assert run("realized", path, "--disrupted", "2012-11-01")[0] == 0
    assert "2012-11-05 is missing" in run("realized", path, "--to", "2012-11-05")[2]


@pytest.mark.parametrize(
    ("name", "start", "end", "volatility", "allowed"),
    [
        ("spx_yahoo", "1987-09-30", "1987-10-30", 0.965484, 5e-7),
        ("spx_yfinance_multiheader", "2020-02-28", "2020-03-31", 0.925256, 5e-7),
        ("spx_nasdaq", "2020-02-29", "2020-03-31", 0.925256, 1e-6),
        ("spx_investing", "2020-02-28", "2020-03-31", 0.925256, 2e-4),  # its closes are rounded to tenths
    ],
)
def test_known_realized_volatilities(data, run, name, start, end, volatility, allowed):
    _, out, _ = run(
        "realized", data / "closes" / f"{name}.csv", "--from", start, "--to", end, "--format", "json"
    )
    assert json.loads(out)["volatility"] == pytest.approx(volatility, abs=allowed)


def test_other_real_layouts(data):
    assert qv.read_closes(data / "closes" / "amd_nasdaq_dollar.csv")["2021-04-28"] == 84.02
    assert qv.read_closes(data / "closes" / "vix_daily_iso.csv")["2024-01-05"] == 13.35
