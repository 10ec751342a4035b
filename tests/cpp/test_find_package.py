"""A C++ program builds against the installed core. It compiles the core again, so it runs only with --slow."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import quadvar as qv

HERE = Path(__file__).parent


@pytest.mark.slow
def test_a_program_finds_and_uses_the_core(tmp_path):
    def cmake(*arguments):
        subprocess.run([shutil.which("cmake"), *map(str, arguments)], check=True)

    core, prefix, program = (tmp_path / name for name in ("core", "prefix", "program"))
    quick = ["-DQUADVAR_DISPATCH=OFF", "-DCMAKE_BUILD_TYPE=None", f"-DPython_EXECUTABLE={sys.executable}"]
    cmake("-S", HERE.parent.parent, "-B", core, *quick)
    cmake("--build", core, "--parallel", os.cpu_count())
    cmake("--install", core, "--prefix", prefix)
    shutil.rmtree(core)
    cmake("-S", HERE / "consumer", "-B", program, f"-DCMAKE_PREFIX_PATH={prefix}")
    cmake("--build", program)

    value, error = map(float, subprocess.check_output(program / "consumer").split())
    model = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
    assert (
        abs(value - qv.price(qv.EuropeanOption(strike=1.0, expiry=1.0), qv.Market(spot=1.0), model).value)
        <= error
        <= 1e-10
    )
