"""The core's normals, read back from Black-Scholes paths."""

import numpy as np
import pytest
from scipy import stats

import quadvar as qv

ROTATIONS = [(10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20)]


def threefry(counter, key, rounds=13):
    key = [*key, 0x1BD11BDA ^ key[0] ^ key[1] ^ key[2] ^ key[3]]
    x = [(word + part) % 2**32 for word, part in zip(counter, key, strict=False)]
    for r in range(rounds):
        for (a, b), n in zip([(0, 3), (2, 1)] if r % 2 else [(0, 1), (2, 3)], ROTATIONS[r % 8], strict=True):
            x[a] = (x[a] + x[b]) % 2**32
            x[b] = (x[b] << n | x[b] >> 32 - n) % 2**32 ^ x[a]
        if r % 4 == 3:
            s = r // 4 + 1
            x = [(x[i] + key[(s + i) % 5] + s * (i == 3)) % 2**32 for i in range(4)]
    return x


def normals(paths, steps, seed):
    drawn = qv.simulate(
        qv.Market(spot=1.0), qv.BlackScholes(vol=0.1), np.arange(1.0, steps + 1), paths=paths, seed=seed
    )
    return (np.diff(np.log(drawn.spot)) + 0.005) / 0.1


def test_the_reference_generator_gives_the_known_answers_of_random123():
    assert threefry([0] * 4, [0] * 4) == [0x531C7E4F, 0x39491EE5, 0x2C855A92, 0x3D6ABF9A]
    assert threefry([0] * 4, [0] * 4, 20) == [0x9C6CA96A, 0xE17EAE66, 0xFC10ECD4, 0x5256A7D8]


@pytest.mark.parametrize("seed", [0, 7, 2**40 + 3])
def test_a_normal_is_box_muller_of_threefry_at_its_path_and_step(seed):
    z = normals(384, 3, seed)[::2]
    for block, step, lane in np.ndindex(3, 3, 16):
        words = threefry([lane, block, step, 0], [seed % 2**32, seed >> 32, 0, 0])
        for half, (radial, angular) in enumerate([words[:2], words[2:]]):
            radius = np.sqrt(-2 * np.log(((radial >> 1) + 0.5) / 2**31))
            angle = np.pi * (angular - 2**32 * (angular >> 31)) / 2**32
            expected = radius * np.array([np.sin(angle), np.cos(angle) * (-1) ** (radial & 1)])
            found = z[64 * block + 32 * half + lane + np.array([0, 16]), step]
            assert found == pytest.approx(expected, abs=2e-6)


def test_normals_are_normal_independent_and_antithetic():
    both = normals(40_000, 100, 1)
    z = both[::2]
    np.testing.assert_allclose(both[1::2], -z, atol=1e-12)
    counts = np.histogram(z, stats.norm.ppf(np.linspace(0, 1, 501)))[0]
    assert stats.chisquare(counts).pvalue > 1e-3
    assert np.sum(np.abs(z) > 4) == pytest.approx(2 * stats.norm.sf(4) * z.size, abs=40)
    other_seed = normals(40_000, 100, 2)[::2]
    for a, b in [
        (z[:, 1:], z[:, :-1]),
        (z[1:], z[:-1]),
        (z[16:], z[:-16]),
        (z[64:], z[:-64]),
        (z, other_seed),
    ]:
        assert abs(np.mean(a * b)) < 4 / np.sqrt(a.size)
        assert abs(np.mean((a**2 - 1) * (b**2 - 1))) < 8 / np.sqrt(a.size)
