"""The 3/2 model in mpmath, straight from Kwok's formulas, and random models over the supported range."""

import mpmath as mp
import numpy as np

import quadvar as qv

EXAMPLE = qv.ThreeHalves(v0=0.087, kappa=22.84, theta=0.218, sigma=8.56, rho=-0.5)


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_model(rng):
    """A model whose spot is a martingale."""
    while True:
        kappa, rho = log_uniform(rng, 0.01, 30), rng.choice([rng.uniform(-0.99, 0.99), -0.99], p=[0.8, 0.2])
        sigma = rng.uniform(0, 15) if rng.random() < 0.6 else log_uniform(rng, 1e-4, 2)
        if kappa - rho * sigma > -(sigma**2) / 2:
            v0, theta = log_uniform(rng, 1e-4, 1), log_uniform(rng, 1e-4, 1)
            return qv.ThreeHalves(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rho)


def log_kummer(alpha, beta, x):
    """ln(Γ(β − α)/Γ(β) x^α M(α, β, −x))"""
    m = beta - alpha - 1
    if abs(x + m) < 2000 or abs(alpha) > 0.05 * abs(x + m):
        series = mp.hyp1f1(m + 1, beta, x, maxterms=10**6, maxprec=10**5)
        return mp.loggamma(m + 1) - mp.loggamma(beta) + alpha * mp.log(x) - x + mp.log(series)
    # Too large for mpmath's series. Euler's integral is E[(1 − G/x)^m] for a gamma variable G of shape α:
    # expand e^(mG/x) (1 − G/x)^m in G, and take its moments.
    with mp.workdps(400):
        rate = 1 + m / x
        before, coefficient, moment, total = 0, mp.mpf(1), 1, 0
        for j in range(10**4):
            total += (term := coefficient * moment)
            if j > 5 and abs(term) < 1e-30 * abs(total):
                return mp.log(total) - alpha * mp.log(rate)
            before, coefficient = coefficient, (j * coefficient - m / x * before) / (x * (j + 1))
            moment *= (alpha + j) / rate
    raise mp.libmp.NoConvergence


def kummer_parameters(model, t, phi, z):
    sigma, rate = mp.mpf(model.sigma), mp.mpf(model.kappa) * model.theta
    mu = 0.5 + (model.kappa - model.rho * sigma * phi) / sigma**2
    c = mp.sqrt(mu**2 + (phi - mp.mpc(phi) ** 2 - 2 * mp.mpc(z)) / sigma**2)
    return c - mu, 1 + 2 * c, 2 * rate / (sigma**2 * model.v0 * mp.expm1(rate * t))


def log_transform(model, t, phi, z=0):
    with mp.workdps(50):
        return complex(log_kummer(*kummer_parameters(model, t, phi, z)))


def log_error(found, exact):
    """The error of a logarithm on any branch, relative to its size where that is above 1."""
    miss = found - exact
    return np.abs(miss - 2j * np.pi * np.round(np.imag(miss) / (2 * np.pi))) / np.maximum(np.abs(exact), 1)
