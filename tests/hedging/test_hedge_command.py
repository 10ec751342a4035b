import json

import numpy as np
import pytest

import quadvar as qv
from quadvar.cli.app import main

HESTON = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
SIMULATED = "--model heston.json --days 10 --paths 200 --seed 3"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    HESTON.save("heston.json")
    qv.BlackScholes(vol=0.2).save("flat.json")
    days = np.busday_offset("2024-03-04", np.arange(15))
    rows = [f"{day},{100 + 2 * np.sin(3 * number):.2f}" for number, day in enumerate(days)]
    (tmp_path / "closes.csv").write_text("\n".join(["date,close", *rows]))

    def run(words):
        with pytest.raises(SystemExit) as stop:
            main(["hedge", *words.split()])
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_command_gives_what_python_does(run):
    status, out, _ = run(f"option {SIMULATED} --vol 22% --cost 0.0005 --rate 3% --table paths --format json")
    paths = qv.hedging.simulated(qv.Market(spot=100.0, rate=0.03), HESTON, days=10, paths=200, seed=3)
    expected = qv.hedging.delta_hedged_option(paths, vol=0.22, cost=0.0005).profit[:, -1]
    assert status == 0
    assert [row["profit"] for row in json.loads(out)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("timer --closes closes.csv --budget 0.004", "overshoot"),
        (
            "swap --closes closes.csv --from 2024-03-05 --vol 0.3 --strikes 80:120:5 --table days",
            "2024-03-22",
        ),
        ("option --closes closes.csv --days 5 --stride 2 --vol 0.3", "path_risk"),
        (f"variance-option {SIMULATED} --hedge-model heston.json --hedge-model flat.json", "flat.json"),
    ],
)
def test_each_study_prints_and_draws(run, tmp_path, words, shown):
    pytest.importorskip("matplotlib")
    status, out, _ = run(f"{words} --plot profit.svg")
    assert status == 0 and shown in out
    assert "Profit so far" in (tmp_path / "profit.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("option --vol 0.2", "give --closes, or --model and --days"),
        (f"option {SIMULATED}", "needs --vol"),
        (f"option {SIMULATED} --vol 0.2 --budget 1", "--budget is not a term"),
        (f"option {SIMULATED} --vol 0.2 --closes closes.csv", "is for simulated paths"),
        ("option --model heston --days 5 --vol 0.2", "give --chain"),
        (f"swap {SIMULATED} --vol 0.2 --strikes 90:80:5", "50:150:5"),
        ("option --closes closes.csv --vol 0.2 --output closes.csv", "overwrite"),
    ],
)
def test_unusable_input_is_explained(run, words, message):
    status, _, err = run(words)
    assert status == 2 and message in err
