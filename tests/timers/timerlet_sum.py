"""A slow timer pricer that shares nothing with the engine but the model's characteristic function."""

import numpy as np
from scipy.special import comb


def moment(model, t, phi, z=0.0, b=0.0):
    return model.characteristic_function(-1j * phi, t, quadratic_variation=-1j * z, variance=-1j * b)


def stopped_transform(model, phi, times, discount, growth, budget, terms):
    """Every date in turn, each inverted by Abate and Whitt's Euler sum on both sides."""
    k = np.arange(-terms, terms + 1)
    tail = np.cumsum(comb(16, np.arange(17)))[::-1] / 2**16
    taper = np.r_[np.ones(terms - 16), tail][np.abs(k)]
    s = (24 + 2j * np.pi * k) / (2 * budget)
    inverse = taper * np.exp(s * budget) / (2 * budget * s)
    weight = discount[:, None] * growth[:, None] ** phi
    total = weight[0] * moment(model, times[0], phi)
    for j, (t, step) in enumerate(zip(times, np.diff(times), strict=False)):
        # One more step multiplies by exp(A + b v), which two starting variances reveal.
        low, high = (moment(model.replace(v0=v), step, phi) for v in (0.0, 1e-3))
        slope = np.log(high / low) / 1e-3
        now = moment(model, t, phi[:, None], -s) @ inverse
        later = low * (moment(model, t, phi[:, None], -s, slope[:, None]) @ inverse)
        total += weight[j + 1] * later - weight[j] * now
    return total


def timer_calls(model, market, strikes, years, times, budget, reach, terms=48):
    """`years` and `times` are the readings in calendar and variance time. Lewis's integral runs to `reach`."""
    edges = np.r_[0, 0.5, 1.5, 4, np.arange(8, reach + 1, 8)]
    x, w = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    u, du = (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()
    growth = market.forward(years) / market.spot
    values = stopped_transform(
        model, np.r_[1, 0.5 + 1j * u], times, market.discount(years), growth, budget, terms
    )
    moneyness = np.asarray(strikes)[:, None] / market.spot
    integral = (moneyness ** (0.5 - 1j * u) * values[1:]).real @ (du / (u * u + 0.25)) / np.pi
    return market.spot * (values[0].real - integral)
