"""Every instruction set that this processor has gives the same prices, within their errors and rounding."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import json
import quadvar as qv
from quadvar import _core

market = qv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
diffusion = dict(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
jumps = dict(jump_intensity=0.3, jump_mean=-0.1, jump_std=0.1, variance_jump_mean=0.04, jump_coupling=-0.5)
three_halves = qv.ThreeHalves(v0=0.04, kappa=20, theta=0.1, sigma=6, rho=-0.5)
models = qv.Heston(**diffusion), qv.SVSJ(**diffusion, **jumps), three_halves
products = (
    qv.EuropeanOption(strike=105, expiry=0.5),
    qv.TimerOption(strike=100, budget=0.03, expiry=1.0, observations=52, clock="integrated"),
    qv.CorridorVarianceSwap(strike=0.1, upper=110, expiry=0.5, observations=26),
    qv.VarianceOption(strike=0.2, expiry=0.5),
    qv.VixOption(strike=20, expiry=0.25),
)
methods = None, qv.MonteCarlo(paths=2048)
results = [qv.price(p, market, m, method=method) for m in models for p in products for method in methods]
print(json.dumps([_core.instruction_set(), [result.value for result in results]]))
"""


def prices(limit):
    environment = os.environ | {"QUADVAR_SIMD": limit}
    return json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment))


def test_prices_agree_across_instruction_sets():
    found = dict(prices(limit) for limit in ("baseline", "avx2", ""))
    if len(found) == 1:
        pytest.skip("this build or processor has one instruction set")
    for name, values in found.items():
        np.testing.assert_allclose(values[::2], found["baseline"][::2], rtol=1e-9, err_msg=name)
        # Normals are drawn in single precision, so that is the rounding of a simulation.
        np.testing.assert_allclose(
            values[1::2], found["baseline"][1::2], rtol=np.finfo(np.float32).eps, err_msg=name
        )
