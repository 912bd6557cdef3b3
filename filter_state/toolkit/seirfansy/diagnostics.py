"""Whether chains have mixed: rank-normalised split R-hat, and the bulk effective sample size.

Each takes one quantity's draws as (chains, draws), and gives NaN if there are too few or they never vary.
"""

import math

import numpy as np

from filter_state.kernels.compiler import Floats

_FEWEST_DRAWS = 8


def r_hat(draws: Floats) -> float:
    """The larger of the bulk R-hat, which compares the chains' centres, and the folded R-hat, which compares
    their spreads by the draws' distance from the median."""
    if not _can_judge(draws):
        return math.nan
    ratios = []
    for quantity in (draws, np.abs(draws - np.median(draws))):
        within, pooled = _variances(_split_scores(quantity))
        ratios.append(pooled / within if within else math.inf)
    return math.sqrt(max(ratios))


def effective_size(draws: Floats) -> float:
    """Autocorrelations are summed in pairs while those stay positive and falling (Geyer's rule)."""
    if not _can_judge(draws):
        return math.nan
    halves = _split_scores(draws)
    length, (within, pooled) = halves.shape[1], _variances(halves)
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    correlation = 1 - (within - autocovariance) / pooled
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    draws_per_effective = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(halves.size / max(draws_per_effective, 1 / math.log10(halves.size)))


def _can_judge(draws: Floats) -> bool:
    return draws.shape[1] >= _FEWEST_DRAWS and bool(np.ptp(draws) > 0)


def _split_scores(draws: Floats) -> Floats:
    """Each half of each chain, as normal scores of the ranks among all."""
    from scipy.special import ndtri

    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    ordered = np.sort(halves, axis=None)
    ranks = (np.searchsorted(ordered, halves, "left") + np.searchsorted(ordered, halves, "right") + 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (halves.size + 1 / 4)))


def _variances(chains: Floats) -> tuple[float, float]:
    """Within a chain, and of all chains pooled."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))
