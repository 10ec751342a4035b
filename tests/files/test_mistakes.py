"""What newcomers write in market files and on the command line."""

import logging

import pytest

import quadvar as qv

FLAT = 'spot = 50\nmodel = { type = "BlackScholes", vol = 0.2 }\n'


@pytest.fixture
def markets(tmp_path):
    def read(text):
        (tmp_path / "market.toml").write_text(text)
        return qv.read_markets(tmp_path / "market.toml")

    return read


def test_a_market_file_takes_percentages_and_a_hazard_rate(markets):
    market, model = markets(
        '["BRK.B"]\nspot = 50\nrate = { "1" = "4.5%" }\nhazard_rate = "2%"\n'
        'model = { type = "BlackScholes", vol = "20%" }'
    )
    assert market == {"BRK.B": qv.Market(spot=50, rate={1: 0.045}, hazard_rate=0.02)}
    assert model == {"BRK.B": qv.BlackScholes(vol=0.2)}


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (f"[BRK.B]\n{FLAT}", r'write \["BRK.B"\]'),
        (f"[A]\n{FLAT}date = 2024-01-05", "use as_of"),
        ('[A]\nchain = "C:\\data\\a.csv"', "single quotation marks"),
        (f"[A]\n{FLAT.replace('vol', 'sigma')}", "'sigma'.: use vol$"),
    ],
)
def test_mistakes_in_a_market_file(markets, text, remedy):
    with pytest.raises(qv.InputError, match=remedy):
        markets(text)


@pytest.mark.parametrize(("as_of", "stale"), [("2025-03-10", False), ("2025-04-10", True)])
def test_old_closes_get_a_note(markets, samples, caplog, as_of, stale):
    with caplog.at_level(logging.WARNING, "quadvar"):
        markets(f"[A]\n{FLAT}as_of = {as_of}\ncloses = '{samples.closes}'")
    assert ("the closes end on 2025-03-07" in caplog.text) == stale


def test_mistakes_on_the_command_line(run, samples, tmp_path):
    assert "it has no strikes" in run("strikes", samples.closes)[2]
    assert "end it in .json" in run("calibrate", samples.chain, "--output", tmp_path / "fit.csv")[2]


def test_a_chain_without_forwards_takes_its_yield_and_its_underlying_from_options(run, tmp_path):
    rows = [f"{name},1,{k},{vol}" for name, vol in (("A", 0.2), ("B", 0.3)) for k in range(60, 150, 10)]
    (tmp_path / "chain.csv").write_text("\n".join(["underlying,years,strike,implied_vol", *rows]))
    (tmp_path / "book.csv").write_text("id,type,expiry,strike\na,EuropeanOption,1,100")
    options = "--underlying B --spot 100 --rate 3% --dividend-yield 3% --model surface --format csv"
    status, out, _ = run("price", tmp_path / "book.csv", "--chain", tmp_path / "chain.csv", *options.split())
    black = qv.black_price(vol=0.3, forward=100, strike=100, expiry=1) * qv.Market(
        spot=1, rate=0.03
    ).discount(1)
    assert (status, float(out.splitlines()[1].split(",")[3])) == (0, pytest.approx(black, rel=1e-6))
