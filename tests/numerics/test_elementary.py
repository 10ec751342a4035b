import mpmath
import numpy as np
import pytest

from quadvar import _core


def samples(low, high, count=300):
    rng = np.random.default_rng(0)
    parts = 10 ** rng.uniform(low, high, (2, count)) * rng.choice([-1, 1], (2, count))
    return parts[0] + 1j * parts[1]


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("exp", -12, 2.8),
        ("expm1", -12, 2.8),
        ("log", -3, 3),
        ("log", -310, 307),
        ("log1p", -30, 3),
        ("sqrt", -3, 3),
        ("sqrt", -310, 307),
    ],
)
def test_against_mpmath(name, low, high):
    z = samples(low, high)
    with mpmath.workdps(90):
        expected = [complex(getattr(mpmath, name)(mpmath.mpc(value))) for value in z]
    np.testing.assert_allclose(_core.elementary(name, z), expected, rtol=1e-15)


def test_the_sign_of_zero_picks_the_side_of_the_cut():
    z = [complex(-4, 0.0), complex(-4, -0.0)]
    assert _core.elementary("sqrt", z).tolist() == [2j, -2j]
    assert _core.elementary("log", z).imag.tolist() == [np.pi, -np.pi]


def test_edges():
    assert _core.elementary("sqrt", [0j])[0] == 0
    assert _core.elementary("log", [0j])[0] == complex(-np.inf, 0)
    assert _core.elementary("log", [1 + 1e-9j])[0].real == pytest.approx(5e-19, rel=1e-14, abs=0)
    assert _core.elementary("exp", [-1e300 + 1e300j])[0] == 0


def test_large_angles():
    angle = np.array([1e5, 9e5, 3e7, 1e9])
    assert (
        abs(_core.elementary("exp", 1j * angle) - np.exp(1j * angle)) < 1e-15 + 2e-16 * angle * (angle > 1e6)
    ).all()


@pytest.mark.parametrize("size", range(20))
def test_any_length_equals_its_elements(size):
    z = samples(-2, 2, size)
    assert _core.elementary("log", z).tolist() == [_core.elementary("log", [value])[0] for value in z]
