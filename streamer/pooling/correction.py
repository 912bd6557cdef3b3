"""The scale on which series of any size can be compared, and how a correction on it changes a forecast."""

import datetime as dt
from typing import Any, NamedTuple, Self

import numpy as np

from filter_state.data.measures import Measure
from filter_state.data.rhythm import Message, date_of, measure_in
from filter_state.kernels.compiler import Floats
from streamer.pooling.track import LEVELS

_POWER = 0.25  # Near enough to a logarithm for growth to add up, without magnifying noise in small numbers.
_OFFSET = 0.01  # Added before the root is taken, since that is infinitely steep at zero.
_DIGITS = 6


class Scale(NamedTuple):
    """The fourth root of a series' totals over their 95th percentile, as in Flusion (Ray et al. 2025)."""

    high: float

    @classmethod
    def of(cls, totals: Floats) -> Self:
        """If that percentile is zero, the greatest total takes its place."""
        known = np.sort(totals[np.isfinite(totals)])
        highs = known[[int(0.95 * len(known)), -1]].tolist() if len(known) else []
        return cls(next((high for high in highs if high > 0), 1.0))

    def to(self, totals: Floats) -> Floats:
        return (np.maximum(totals, 0) / self.high + _OFFSET) ** _POWER

    def back(self, roots: Floats) -> Floats:
        return np.maximum(np.maximum(roots, 0) ** (1 / _POWER) - _OFFSET, 0) * self.high


class Correction(NamedTuple):
    scale: Scale
    shifts: Floats
    """Of the median, on that scale, for each of the forecast's first periods."""
    stretches: Floats
    """For each of LEVELS, the factor on its quantile's distance from the median."""
    weight: float
    informed_by: int
    peers_as_of: str
    """These three are for the message."""


def period_end(period: Message) -> dt.date:
    return dt.date.fromisoformat(period.get("ending") or period["week_ending"])


def applied(correction: Correction | None, forecast: Message) -> dict[str, Any]:
    """The pooled message, but for its revision and as_of. With no correction, it repeats the forecast."""
    message = {"schema": 1, **forecast, "forecast_revision": forecast["revision"]}
    message.pop("daily", None)
    if correction is None:
        return message | {"informed_by": 0, "weight": 0.0, "peers_as_of": None}
    for name in message.keys() & {"weekly", "periods"}:
        message[name] = [_corrected(period, correction, forecast) for period in forecast[name]]
    return message | {
        "informed_by": correction.informed_by,
        "weight": round(correction.weight, 3),
        "peers_as_of": correction.peers_as_of or None,
    }


def _corrected(period: Message, correction: Correction, forecast: Message) -> dict[str, Any]:
    """In a feed of months or of other weeks, a week to Saturday gets a shift interpolated by its date."""
    own, measure = forecast.get("periods") or forecast["weekly"], measure_in(forecast)
    ends = [period_end(each).toordinal() for each in own][: len(correction.shifts)]
    end, scale = period_end(period).toordinal(), correction.scale
    if "days" not in period and own[0].get("days", 7) != 7 and not measure.is_averaged:
        # The scale is that of a month's total, and this is a week's.
        scale = Scale(scale.high * 7 / own[0]["days"])
    shift = np.interp(end, [date_of(forecast).toordinal(), *ends], [0, *correction.shifts[: len(ends)]])

    levels, before = np.array(forecast["quantile_levels"]), np.array(period["quantiles"])
    roots = scale.to(before)
    median = roots[forecast["quantile_levels"].index(0.5)]
    moved = np.sort(median + shift + (roots - median) * np.interp(levels, LEVELS, correction.stretches))
    after = np.minimum(scale.back(moved), measure.most)
    # A mean is the integral of the quantiles, so it moves as they do on average.
    mean = period["mean"] + np.trapezoid(after - before, levels) / (levels[-1] - levels[0])
    is_count = measure is Measure.COUNT
    corrected = {**period, "mean": _significant(min(max(mean, 0), measure.most))}
    corrected["quantiles"] = _tidy(after, is_count)
    if "samples" in period:
        # Each path keeps its rank. Beyond the outer quantiles it moves as they do.
        paths = scale.to(np.array(period["samples"]))
        paths = scale.back(paths + np.interp(paths, roots, moved - roots))
        corrected["samples"] = _tidy(np.minimum(paths, measure.most), is_count)
    return corrected


def _tidy(numbers: Floats, are_whole: bool) -> list[float]:
    return list(np.rint(numbers).tolist() if are_whole else map(_significant, numbers.tolist()))


def _significant(number: float) -> float:
    return float(f"{number:.{_DIGITS}g}")
