"""The time-step bias of the variance curve models' default simulation, as a Markdown table.

Each difference is a share of the at-the-money option's value. The argument is the number of paths.
"""

import sys

import numpy as np

import quadvar as qv

EXPIRY = 0.1
FINE_STEPS = 4032
MARKET = qv.Market(spot=100.0)
PRODUCTS = (
    qv.EuropeanOption(strike=[91, 100, 106], expiry=EXPIRY),
    qv.VarianceOption(strike=[0.16, 0.2, 0.28], expiry=EXPIRY),
)
HESTON = {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "sigma": 1.0, "rho": -0.8}
THREE_HALVES = {"v0": 0.04, "kappa": 40.0, "theta": 0.08, "sigma": 14.0, "rho": -0.8}
FACTORS = {
    "v0": 0.04,
    "sigma": 3.5,
    "weight": 0.25,
    "kappa1": 5.4,
    "kappa2": 0.3,
    "rho1": -0.75,
    "rho2": -0.5,
}
TWO_FACTOR = qv.TwoFactorVariance(**HESTON, m0=0.05, mean_kappa=0.6, mean_sigma=0.25)
HYBRID = qv.HybridHeston(**HESTON, curve_sigma=0.4, dependence=0.5)
# A name, the model, and the same model with a transform if there is one.
CASES = (
    ("`TwoFactorVariance`", TWO_FACTOR, TWO_FACTOR),
    ("`HybridHeston`", HYBRID, HYBRID),
    ("`CevVariance` as Heston", qv.CevVariance(**HESTON, gamma=0.5), qv.Heston(**HESTON)),
    (
        "`CevVariance` as 3/2",
        qv.CevVariance(**THREE_HALVES, alpha=1, gamma=1.5),
        qv.ThreeHalves(**THREE_HALVES),
    ),
    ("`Bergomi`", qv.Bergomi(**FACTORS), None),
    ("`RoughBergomi`", qv.RoughBergomi(v0=0.04, hurst=0.1, eta=1.9, rho=-0.9), None),
    ("`HybridCev`", qv.HybridCev(**FACTORS, beta=-4), None),
)


def cell(product: qv.Product, model: qv.Model, exact: qv.Model | None, paths: int) -> str:
    found = qv.price(product, MARKET, model, method=qv.MonteCarlo(paths=paths, seed=1))
    method = None if exact else qv.MonteCarlo(paths=paths // 4, seed=2, steps_per_year=FINE_STEPS)
    reference = qv.price(product, MARKET, exact or model, method=method)
    difference = (found.value - reference.value) / reference.value[1]
    worst = np.argmax(np.abs(difference))
    return (
        f"{difference[worst]:+.2%} ± {np.hypot(found.error, reference.error)[worst] / reference.value[1]:.2%}"
    )


if __name__ == "__main__":
    paths = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    for name, model, exact in CASES:
        against = "its transform" if exact else f"{FINE_STEPS:,} steps a year"
        print(
            f"| {name} | {against} |",
            *(f"{cell(product, model, exact, paths)} |" for product in PRODUCTS),
            flush=True,
        )
