"""A count is Poisson, and the log of its mean is normal. What does the count say of that log?"""

import math

from filter_state.kernels.compiler import kernel, primitive

_NORMAL_FROM = 20.0
"""From this count on, its likelihood is as good as normal in the log."""
_WIDEST_EXPANSION = 8.0
"""The corrections to Laplace's method are a power series in the variance. For a larger variance than this,
they could give a negative one."""
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@primitive
def count_variance(dispersion: float, exposure: float, doubt: float) -> float:
    """The variance of a regular count's log, beyond Poisson's. Some of the noise averages out over the days
    in a report."""
    return float(dispersion / math.sqrt(exposure) + doubt)


@primitive
def count_terms(count: float) -> tuple[float, float, float]:
    """What `given_count` needs of a count, worked out once for all the Gaussians."""
    return count, math.log(max(count - 0.5, 0.5)), math.lgamma(count + 1)


@primitive
def given_count(
    terms: tuple[float, float, float], mean: float, variance: float
) -> tuple[float, float, float]:
    """The probability of the count; and the posterior mean and variance of the log, whose prior is given."""
    count, log_count, log_factorial = terms
    if count >= _NORMAL_FROM:
        precision = 1 / (variance + 1 / (count - 0.5))
        error, gain = log_count - mean, variance * precision
        density = math.exp(-0.5 * error * error * precision) * math.sqrt(precision) / _ROOT_TWO_PI
        return density / count, mean + gain * error, variance * (1 - gain)

    # Laplace's method with its next terms, which allow for the skew. At the mode, the rate is w / variance.
    w = _wright_omega(math.log(variance) + mean + variance * count)
    rate, pull, spread = w / variance, variance * count - w, variance / (1 + w)
    exponent = count * (mean + pull) - rate - log_factorial - 0.5 * pull * pull / variance
    share, small = w / (1 + w), min(spread, _WIDEST_EXPANSION)
    correction = small * share * (5 * share - 3) / 24
    return (
        math.exp(exponent + correction) / math.sqrt(1 + w),
        mean + pull - 0.5 * small * share,
        spread * (1 + small * share * (share - 0.5)),
    )


@kernel
def given_at_most(bound: int, mean: float, variance: float) -> tuple[float, float, float]:
    """As `given_count`, for a count that is only known to lie between 0 and `bound`."""
    if bound >= _NORMAL_FROM:
        sd = math.sqrt(variance + 1 / (bound + 0.5))
        z = max((math.log(bound + 0.5) - mean) / sd, -30.0)
        chance = 0.5 * math.erfc(-z / math.sqrt(2))
        mills, pull = math.exp(-0.5 * z * z) / (_ROOT_TWO_PI * chance), variance / sd
        return chance, mean - pull * mills, variance - pull * pull * mills * (z + mills)

    total = first = second = 0.0
    for count in range(bound + 1):
        chance, its_mean, its_variance = given_count(count_terms(float(count)), mean, variance)
        pull = its_mean - mean
        total, first, second = (
            total + chance,
            first + chance * pull,
            second + chance * (its_variance + pull**2),
        )
    if not total > 0:
        return 0.0, mean, variance
    return total, mean + first / total, second / total - (first / total) ** 2


@primitive
def _wright_omega(x: float) -> float:
    """The w for which w + log w = x, by Halley's method."""
    w = x - math.log(x) * x / (x + 1) if x > 1 else 1 / (0.7 + math.exp(-max(x, -60.0)))
    for _ in range(1 if abs(x) > 3 else 2):
        step = (max(x, -60.0) - w - math.log(w)) / (1 + w)
        w *= 1 + step / (1 - 0.5 * step / (1 + w))
    return w
