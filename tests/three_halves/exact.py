"""The 3/2 model in mpmath, straight from Kwok's formulas, and random models over the supported range."""

import mpmath as mp
import numpy as np

import quadvar as qv
from quadvar._core import special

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
    """ln(Γ(β − α)/Γ(β) x^α M(α, β, −x))

    Where mpmath's series is too long, it comes from Euler's integral, which is E[(1 − G/x)^m] for
    m = β − α − 1 and a gamma variable G of shape α.
    """
    m = beta - alpha - 1
    if min(abs(alpha), abs(m), x) > 200:
        return _through_the_saddle(alpha, m, x)
    if x > 200 and abs(x + m) > 4000:
        return _by_gamma_moments(alpha, m, x)
    series = mp.hyp1f1(m + 1, beta, x, maxterms=10**5, maxprec=10**4)
    return mp.loggamma(m + 1) - mp.loggamma(beta) + alpha * mp.log(x) - x + mp.log(series)


def _through_the_saddle(alpha, m, x):
    def exponent(logit):
        return (
            -alpha * mp.log1p(mp.exp(-logit)) - (m + 1) * mp.log1p(mp.exp(logit)) - x / (1 + mp.exp(-logit))
        )

    middle = x + alpha + m + 1
    share = 2 * alpha / (middle + mp.sqrt(middle**2 - 4 * x * alpha))
    saddle = mp.log(share / (1 - share))
    step, top = 0.4 / mp.sqrt(-mp.diff(exponent, saddle, 2)), exponent(saddle)
    terms = [mp.exp(exponent(saddle + j * step) - top) for j in range(-30, 31)]
    assert abs(terms[0]) + abs(terms[-1]) < 1e-16
    return top + mp.log(step * mp.fsum(terms)) + alpha * mp.log(x) - mp.loggamma(alpha)


def _by_gamma_moments(alpha, m, x):
    """Expands e^(mG/x) (1 − G/x)^m in powers of G."""
    rate = 1 + m / x
    before, coefficient, moment, total = 0, mp.mpf(1), 1, 0
    for j in range(1000):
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


def over_variance(model, t, phi, z, f, count=3000):
    """E[exp(φX + zI) f(v)] at t, on a fine grid of the kernel that knows nothing of the engine's rule."""
    grid = np.linspace(-25, 40, 20_001) + np.log(model.v0)
    density = np.abs(
        model.variance_kernel(np.exp(grid), t, u=-1j * phi.real, quadratic_variation=-1j * z.real)
    )
    held = grid[density * np.exp(grid) > 1e-19 * (density * np.exp(grid)).max()]
    grid, step = np.linspace(held[0] - 0.01, held[-1] + 0.01, count, retstep=True)
    v = np.exp(grid)
    return step * np.sum(v * model.variance_kernel(v, t, u=-1j * phi, quadratic_variation=-1j * z) * f(v))


def transform_from(model, t, phi, z=0):
    """E[exp(φX + zI)] over a time t, as a function of the first variance."""
    alpha, beta, x = map(complex, kummer_parameters(model, t, phi, z))
    return lambda v: np.exp(special.log_kummer(*np.broadcast_arrays(alpha, beta, x.real * model.v0 / v)))
