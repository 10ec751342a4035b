"""The strike of a daily variance swap."""

from collections.abc import Iterator

import quadvar as qv
from harness import HESTON, MARKET, Row, best_time

CALLS = 200  # in one timing, since one call is too short for the clock


def rows() -> Iterator[Row]:
    import pyfeng

    def ours() -> float:
        swap = qv.VarianceSwap(expiry=1.0, observations=252)
        return qv.fair_strike(swap, MARKET, HESTON, threads=1).value

    def theirs() -> float:
        model = pyfeng.HestonFft(
            HESTON.v0,
            vov=HESTON.sigma,
            rho=HESTON.rho,
            mr=HESTON.kappa,
            theta=HESTON.theta,
            intr=MARKET.rate,
            divr=MARKET.dividend_yield,
        )
        return model.strike_var_swap_analytic(1.0, 1 / 252) ** 0.5

    yield Row(
        "Daily variance swap strike, Heston",
        best_time(lambda: [ours() for _ in range(CALLS)]) / CALLS,
        "PyFENG",
        best_time(lambda: [theirs() for _ in range(CALLS)]) / CALLS,
        faster=True,
        required=1,
        goal=5,
        error=abs(ours() - theirs()),
        allowed_error=1e-12,
        note="each call builds the swap, or PyFENG's model",
    )
