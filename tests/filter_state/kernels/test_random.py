"""Tolerances are five standard errors, and p-values must pass 1e-4, so that a sound generator passes."""

import itertools
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import stats

from filter_state.kernels.random import (
    fold,
    gamma_factor,
    key_for,
    mirrored_normals,
    normal_pair,
    normals,
    poisson,
    poissons,
    rare_exponentials,
    uniform,
)

KEY = key_for(0, "tests")
N = 1_000_000
UNLIKELY = 1e-4


@numba.njit
def uniforms(keys, size):
    """(keys, size)"""
    draws = np.empty((len(keys), size))
    for k in range(len(keys)):
        for i in range(size):
            draws[k, i] = uniform(keys[k], i)
    return draws


@numba.njit
def normal_pairs(key, size):
    draws = np.empty((2, size))
    for i in range(size):
        draws[0, i], draws[1, i] = normal_pair(key, i)
    return draws


def independence(a, b):
    """The p-value of two uniform samples filling a grid evenly."""
    counts = np.histogram2d(a, b, bins=16, range=[[0, 1], [0, 1]])[0]
    return stats.chisquare(counts.ravel()).pvalue


def test_uniforms_are_uniform_and_never_0_or_1():
    draws = uniforms(np.array([KEY]), 10 * N)[0]
    assert 0 < draws.min() < 1e-6
    assert 1 - 1e-6 < draws.max() < 1
    assert stats.chisquare(np.bincount((draws * 4096).astype(int))).pvalue > UNLIKELY


@pytest.mark.parametrize(("power", "moment", "variance"), [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)])
def test_normals_have_the_right_moments(power, moment, variance):
    draws = normals(KEY, N).astype(float)
    assert np.mean(draws**power) == pytest.approx(moment, abs=5 * np.sqrt(variance / N))


def test_normals_reach_both_tails_as_often_as_they_should():
    draws = normals(KEY, 20 * N)
    for z in (2, 3, 4, 4.5):
        low, high = stats.poisson.interval(1 - UNLIKELY, len(draws) * stats.norm.sf(z))
        assert low <= np.count_nonzero(draws > z) <= high
        assert low <= np.count_nonzero(draws < -z) <= high


def test_both_of_a_pair_are_normal_and_independent():
    first, second = stats.norm.cdf(normal_pairs(KEY, N))
    assert stats.kstest(first, "uniform").pvalue > UNLIKELY
    assert stats.kstest(second, "uniform").pvalue > UNLIKELY
    assert independence(first, second) > UNLIKELY


@pytest.mark.parametrize("lag", [1, 2, 3, 8, 200, 256, 65536])
def test_neighbouring_particles_are_independent(lag):
    draws = uniforms(np.array([KEY]), N)[0]
    assert independence(draws[:-lag], draws[lag:]) > UNLIKELY


NEIGHBOURS = {
    "seeds": lambda n: key_for(n, "Austria"),
    "regions": lambda n: key_for(0, f"District {n}"),
    "dates": lambda n: fold(KEY, 738_000 + n),
    "uses within a day": lambda n: fold(fold(KEY, 738_000 + n // 6), n % 6),
    "a key and those folded from it": lambda n: fold(key_for(n // 2), 0) if n % 2 else key_for(n // 2),
}


@pytest.mark.parametrize("kind", NEIGHBOURS)
def test_the_streams_of_neighbouring_keys_are_uncorrelated(kind):
    size = 10_000
    draws = np.array([normals(NEIGHBOURS[kind](n), size) for n in range(60)])
    shifted = np.roll(draws, 1, axis=1)
    for a, b in [(draws, draws), (draws**2, draws**2), (draws, shifted)]:
        products = np.einsum("ik,jk->ij", stats.zscore(a, axis=1), stats.zscore(b, axis=1))
        z = products[np.triu_indices(60, 1)] / np.sqrt(size)
        assert np.abs(z).max() < 5.5
        assert stats.kstest(z, "norm").pvalue > UNLIKELY


@pytest.mark.parametrize("kind", NEIGHBOURS)
def test_one_particle_draws_independently_from_key_to_key(kind):
    draws = uniforms(np.array([NEIGHBOURS[kind](n) for n in range(40_000)]), 2)
    assert independence(draws[:-1, 0], draws[1:, 0]) > UNLIKELY
    assert independence(draws[:, 0], draws[:, 1]) > UNLIKELY


def test_folding_gives_distinct_keys_whatever_the_order_of_labels():
    keys = {fold(fold(KEY, a), b) for a, b in itertools.product(range(-3, 100), repeat=2)}
    assert len(keys) == 103**2


def test_a_draw_depends_on_key_and_index_but_not_on_how_many_are_drawn():
    assert normals(KEY, 13).tolist() == normals(KEY, 1000)[:13].tolist()


@numba.njit
def one_by_one(key, means):
    draws = np.empty_like(means)
    for i in range(len(means)):
        draws[i] = poisson(key, i, means[i])
    return draws


def among_others(key, means):
    return poissons(key, np.column_stack([means, np.resize(np.float32([4, 4000, 40]), len(means))]).ravel())[
        ::2
    ]


@pytest.mark.parametrize("draw", [poissons, one_by_one, among_others])
@pytest.mark.parametrize("mean", [0.001, 0.3, 2, 9.99, 10, 25, 1000, 3e6])
def test_poisson_draws_follow_scipys_distribution(mean, draw):
    draws = np.sort(draw(KEY, np.full(N, mean, np.float32)))
    counts = np.unique(draws)
    gap = np.searchsorted(draws, counts, "right") / N - stats.poisson.cdf(counts, mean)
    assert (counts == np.floor(counts)).all()
    assert np.abs(gap).max() < 0.001 + 2.2 / np.sqrt(N)  # Its stated accuracy, and Kolmogorov's bound.
    assert draws.mean(dtype=float) == pytest.approx(mean, abs=5 * np.sqrt(mean / N))
    assert draws.var(dtype=float) == pytest.approx(mean, abs=5 * np.sqrt((mean + 2 * mean**2) / N))


@pytest.mark.parametrize("draw", [poissons, one_by_one])
def test_a_poisson_mean_of_zero_or_nonsense_draws_zero(draw):
    assert not draw(KEY, np.tile(np.float32([0, -1, np.nan]), 10_000)).any()


def test_a_poisson_mean_of_billions_keeps_its_spread():
    draws = poissons(KEY, np.full(N, 2e9, np.float32)).astype(float)
    assert draws.mean() == pytest.approx(2e9, rel=1e-6)
    assert draws.std() == pytest.approx(np.sqrt(2e9), rel=0.005)


@pytest.mark.parametrize(("variance", "tolerance"), [(0.001, 1e-4), (0.05, 0.001), (0.25, 0.002), (1, 0.013)])
def test_the_gamma_factor_has_scipys_quantiles(variance, tolerance):
    levels = np.linspace(0.001, 0.999, 500)
    factors = [gamma_factor(z, variance) for z in stats.norm.ppf(levels).astype(np.float32)]
    assert stats.gamma.cdf(factors, 1 / variance, scale=variance) == pytest.approx(levels, abs=tolerance)


@pytest.mark.parametrize("size", [1, 2, 3, 5, 8, 13])
def test_mirrored_normals_are_standard_at_every_place_and_independent_across_rows(size):
    draws = mirrored_normals(KEY, 20_000, size)
    assert stats.ks_1samp(draws, stats.norm.cdf, axis=0).pvalue.min() > UNLIKELY
    assert np.abs(draws[1:].T @ draws[:-1]).max() < 5 * np.sqrt(len(draws))


def test_only_opposite_halves_of_mirrored_normals_are_related():
    correlations = np.corrcoef(mirrored_normals(KEY, 20_000, 16).T)
    assert correlations == pytest.approx(np.kron([[1, -1], [-1, 1]], np.eye(8)), abs=5 / np.sqrt(20_000))


@pytest.mark.parametrize("size", [1, 7, 400])
def test_rare_exponentials_have_their_chance_at_every_place(size):
    draws = np.array([rare_exponentials(key, size, 0.012) for key in range(20_000)])
    low, high = stats.binom.interval(1 - UNLIKELY / size, len(draws), 0.012)
    assert low <= (draws > 0).sum(axis=0).min() <= (draws > 0).sum(axis=0).max() <= high
    assert (draws > 0).sum(axis=1).var() == pytest.approx(size * 0.012 * 0.988, rel=5 / np.sqrt(240))
    assert stats.kstest(draws[draws > 0], "expon").pvalue > UNLIKELY


def test_a_chance_of_zero_gives_no_rare_event():
    assert not rare_exponentials(KEY, 1000, 0.0).any()


def test_poisson_draws_are_independent_of_those_of_a_folded_key():
    draws = poissons(KEY, np.full(N, 3, np.float32))
    for others in uniforms(np.array([fold(KEY, n) for n in range(-2, 3)]), N):
        assert abs(np.corrcoef(draws, others)[0, 1]) < 5 / np.sqrt(N)


def test_a_kernel_can_be_sent_to_another_process():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(1, 2))"
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(fold))
    assert int(printed) == fold(1, 2)
