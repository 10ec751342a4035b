"""The pool and the GIL: forks, Ctrl-C, and many Python threads at once."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import quadvar as qv

SETUP = """
import os, signal, threading
import quadvar as qv
model = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
def value(paths, threads):
    option, method = qv.VarianceOption(strike=0.2, expiry=1.0, observations=252), qv.MonteCarlo(paths=paths)
    return qv.price(option, qv.Market(spot=100.0), model, method=method, threads=threads).value
before = value(20_000, 2)
"""


def run(script):
    return subprocess.run(
        [sys.executable, "-c", SETUP + script], capture_output=True, text=True, timeout=120, check=True
    ).stdout


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_the_child_of_a_fork_prices_on_threads():
    script = """
if (child := os.fork()) == 0:
    os._exit(0 if value(20_000, 2) == before else 1)
print(os.waitpid(child, 0)[1], value(20_000, 2) == before)
"""
    assert run(script) == "0 True\n"


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_an_hour_of_work(threads):
    # The timer can fire only because the call has released the GIL.
    script = f"""
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
try:
    value(2_000_000_000, {threads})
except KeyboardInterrupt:
    print("stopped", value(20_000, 2) == before)
"""
    assert run(script) == "stopped True\n"


def test_python_threads_share_objects():
    market = qv.Market(spot=100.0, rate=0.02, date="2024-01-05")
    life = {"start": "2024-01-05", "expiry": "2024-04-05"}
    products = [
        qv.EuropeanOption(strike=100.0, expiry=np.linspace(0.1, 2, 40)),
        qv.VolatilitySwap(strike=0.2, **life),
        qv.CorridorVarianceSwap(strike=0.2, lower=90.0, **life),
        qv.TimerOption(strike=100.0, budget=[0.005, 0.01], clock="integrated", **life),
        qv.VixOption(strike=20.0, expiry="2024-02-14"),
    ]
    models = [
        qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7),
        qv.ThreeHalves(v0=0.04, kappa=20.0, theta=0.1, sigma=6.0, rho=-0.5),
    ]
    pairs = [(product, model) for product in products for model in models]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda pair: qv.price(pair[0], market, pair[1], threads=2), pairs * 3))
    assert together == [qv.price(product, market, model, threads=1) for product, model in pairs] * 3
