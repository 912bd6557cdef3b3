"""Pieces that the epidemic models share."""

from filter_state.kernels.compiler import HALF, ONE, TWO, f32, primitive
from filter_state.kernels.special import at_least, exp, log, sqrt


@primitive
def ou_step(psi: float, kappa: float, sigma: float, mu: float, z: float) -> float:
    """One exact day of an Ornstein-Uhlenbeck process, given a standard normal."""
    alpha = exp(-kappa)
    # For a small kappa, 1 - alpha^2 would lose its digits, so the ratio's series is used.
    unit_variance = ONE - kappa if kappa < f32(0.005) else (ONE - alpha * alpha) / (TWO * kappa)
    return mu + alpha * (psi - mu) + sigma * sqrt(unit_variance) * z


@primitive
def seir_growth_rate(rt: float, leave_exposed: float, leave_infectious: float) -> float:
    """The daily growth rate of one-day Euler steps through an exposed and an infectious stage.

    It is the log of the larger eigenvalue of the step's matrix. The last two are the daily rates of leaving.
    """
    half_gap = HALF * (leave_exposed - leave_infectious)
    root = sqrt(half_gap * half_gap + leave_exposed * leave_infectious * rt)
    return log(at_least(ONE - HALF * (leave_exposed + leave_infectious) + root, f32(1e-6)))
