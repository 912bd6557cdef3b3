"""Generation intervals and delays, as the shares that last each whole number of days."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from filter_state.kernels.compiler import Floats

LONGEST_DAYS = 200
_STEPS_A_DAY = 100
_TAIL = 0.001
"""The share of the longest intervals that is cut off. Keeping more would slow the smoother for little."""


@cache
def gamma_shares(mean: float, sd: float, first_day: int) -> tuple[float, ...]:
    """From `first_day` on, of a gamma rounded to the nearest day, but never to an earlier one."""
    from scipy.special import gammainc  # Slow to import.

    edges = np.arange(first_day, LONGEST_DAYS + 2) - 0.5
    edges[0], sd = 0, max(sd, 1e-3)
    return _trimmed(np.diff(gammainc((mean / sd) ** 2, edges * mean / sd**2)) if mean else np.ones(1))


@cache
def stage_shares(*stage_days: float) -> tuple[float, ...]:
    """From day 1 on, of the sum of exponential stages with these means, rounded in the same way."""
    # The stages' densities are convolved on a fine grid, by Fourier transform.
    times = (np.arange(LONGEST_DAYS * _STEPS_A_DAY) + 0.5) / _STEPS_A_DAY
    size = len(stage_days) * len(times)
    spectra = [np.fft.rfft(np.exp(-times / days), size) for days in stage_days]
    density = np.maximum(np.fft.irfft(np.prod(spectra, axis=0), size)[: len(times)], 0)
    return _trimmed(np.bincount(np.maximum(np.rint(times), 1).astype(int), density)[1:].astype(float))


def mean_days(shares: Floats | Sequence[float], first_day: int) -> float:
    return first_day + float(np.arange(len(shares)) @ shares / np.sum(shares))


def _trimmed(shares: Floats) -> tuple[float, ...]:
    """Without the tail, and scaled to add up to 1."""
    if not shares.sum() > 0:
        return (1.0,)
    kept = shares[: np.searchsorted(np.cumsum(shares), (1 - _TAIL) * shares.sum()) + 1]
    # Rounded, so that another processor's last bits do not make stored results stale.
    return tuple(np.round(kept / kept.sum(), 7).tolist())
