"""Fits each model to SPX and VIX options together: python bench/joint_fit.py SPX_FILE VIX_FILE AS_OF [MODEL ...]"""

import sys
import time

import numpy as np

import quadvar as qv

MODELS = (
    "Heston Bates SVSJ ThreeHalves TwoFactorVariance HybridHeston "
    "CevVariance LognormalVariance Bergomi RoughBergomi HybridCev"
)


def main(index_file: str, vix_file: str, as_of: str, *names: str) -> None:
    chain = qv.read_chain(index_file, as_of=as_of)
    vix = qv.read_chain(vix_file, as_of=as_of, underlying="VIX")
    print("| Model | SPX options | VIX futures | VIX options | Seconds | Converged |\n" + "|---" * 6 + "|")
    for name in names or MODELS.split():
        start = time.process_time()
        fit = qv.calibrate(getattr(qv, name), chain, vix_options=vix, threads=1)
        seconds = time.process_time() - start
        errors = (
            fit.quotes()
            .groupby("instrument", sort=False)["residual"]
            .agg(lambda each: np.sqrt(np.mean(each**2)))
        )
        cells = (
            f"`{name}`",
            *(f"{100 * error:.2f}" for error in errors),
            f"{seconds:.1f}",
            "yes" if fit.converged else "no",
        )
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
