"""The scale on which series are alike, and how a correction on it changes a forecast."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from filter_state.data.measures import Measure
from filter_state.data.rhythm import Message, date_of, measure_in
from filter_state.kernels.compiler import Floats
from streamer.pooling.track import LEVELS

POWER = 0.25
"""Near enough to a logarithm for growth to add up, without making much of the noise in small numbers."""
_FLOOR = 0.01  # Of a series' high level. The root is too steep below it.
_DIGITS = 6


class Scale(NamedTuple):
    """The fourth root of a series' totals over their 95th percentile, as in Flusion (Ray et al. 2025)."""

    high: float

    @classmethod
    def of(cls, totals: Floats) -> Self:
        known = np.sort(totals[np.isfinite(totals)])
        return cls(
            float(max(known[int(0.95 * len(known))], 0) or max(known[-1], 0) or 1) if len(known) else 1.0
        )

    def to(self, totals: Floats) -> Floats:
        return (np.maximum(totals, 0) / self.high + _FLOOR) ** POWER

    def back(self, roots: Floats) -> Floats:
        return np.maximum(np.maximum(roots, 0) ** (1 / POWER) - _FLOOR, 0) * self.high


class Correction(NamedTuple):
    scale: Scale
    shifts: Floats
    """Of the median, on that scale, for each of the forecast's first periods."""
    stretches: Floats
    """For each of LEVELS, the factor on its quantile's distance from the median."""
    weight: float
    informed_by: int
    peers_as_of: str


def period_end(period: Message) -> dt.date:
    return dt.date.fromisoformat(period.get("ending") or period["week_ending"])


def applied(correction: Correction | None, forecast: Message) -> dict[str, Any]:
    """The pooled message, but for its revision and as_of. With no correction, its numbers are the same."""
    message: dict[str, Any] = {"schema": 1} | {
        name: value for name, value in forecast.items() if name != "daily"
    }
    message |= {
        "forecast_revision": forecast["revision"],
        "informed_by": 0,
        "weight": 0.0,
        "peers_as_of": None,
    }
    if correction is None:
        return message
    for name in message.keys() & {"weekly", "periods"}:
        message[name] = [_corrected(period, correction, forecast) for period in forecast[name]]
    return message | {
        "informed_by": correction.informed_by,
        "weight": round(correction.weight, 3),
        "peers_as_of": correction.peers_as_of or None,
    }


def _corrected(period: Message, correction: Correction, forecast: Message) -> dict[str, Any]:
    """A week that is none of the feed's own periods is corrected like those that end around it."""
    own, measure = forecast.get("periods") or forecast["weekly"], measure_in(forecast)
    ends = [period_end(each).toordinal() for each in own][: len(correction.shifts)]
    end, scale = period_end(period).toordinal(), correction.scale
    if "days" not in period and own[0].get("days", 7) != 7 and not measure.is_averaged:
        scale = Scale(scale.high * 7 / own[0]["days"])
    shift = np.interp(end, [date_of(forecast).toordinal(), *ends], [0, *correction.shifts[: len(ends)]])

    levels, before = forecast["quantile_levels"], np.array(period["quantiles"])
    roots = scale.to(before)
    median = roots[levels.index(0.5)]
    moved = np.sort(median + shift + (roots - median) * np.interp(levels, LEVELS, correction.stretches))
    after = np.minimum(scale.back(moved), measure.most)
    mean = period["mean"] + np.trapezoid(after - before, levels) / (levels[-1] - levels[0])
    corrected = {
        **period,
        "mean": _tidy([np.clip(mean, 0, measure.most)])[0],
        "quantiles": _tidy(after, measure is Measure.COUNT),
    }
    if "samples" in period:
        # Each path keeps its rank. Beyond the outer quantiles it moves as they do.
        paths = scale.to(np.array(period["samples"]))
        paths = scale.back(paths + np.interp(paths, roots, moved - roots))
        corrected["samples"] = _tidy(np.minimum(paths, measure.most), measure is Measure.COUNT)
    return corrected


def _tidy(numbers: Sequence[float] | Floats, are_whole: bool = False) -> list[float]:
    return [float(round(number) if are_whole else f"{number:.{_DIGITS}g}") for number in numbers]
