"""The regions' metrics, read from the store at each scrape, so they last as long as the results do."""

import datetime as dt
import re
import time
from collections.abc import Callable, Iterator, Sequence

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streamer.messages.series_names import parse_name
from streamer.state.outcomes import WEEKS
from streamer.viewing.board import Board
from streamer.viewing.overview import Overview
from streamer.viewing.ranking import count_trends

_DAY_SECONDS = 86_400
# How old a punctual feed's newest count gets: its period, and the time that agencies take to publish a total.
_USUAL_AGE_DAYS = {"day": 0, "week": 10, "month": 60}


def _data_age(row: Overview) -> float | None:
    if row.last_report is None:
        return None
    day_began = dt.datetime.combine(row.last_report, dt.time(), dt.UTC).timestamp()
    return max(round(time.time() - day_began) - _DAY_SECONDS, 0)


def _overdue(row: Overview) -> float | None:
    age = _data_age(row)
    return None if age is None else max(age - _USUAL_AGE_DAYS[row.rhythm] * _DAY_SECONDS, 0)


_BY_REGION: tuple[tuple[str, str, Callable[[Overview], float | None]], ...] = (
    ("rt", "Median Rt on the newest day.", lambda row: row.rt.median),
    ("rt_lo95", "Lower end of Rt's 95% interval.", lambda row: row.rt.lo95),
    ("rt_hi95", "Upper end of Rt's 95% interval.", lambda row: row.rt.hi95),
    ("p_growing", "Probability that Rt is above 1.", lambda row: row.p_growing),
    (
        "growing_seconds",
        "Length of the unbroken run of days, up to the newest, whose trend is growing.",
        lambda row: row.growing_days * _DAY_SECONDS,
    ),
    ("ess_outer", "Effective sample size of the outer particles.", lambda row: row.ess_outer),
    ("ess_inner", "Mean effective sample size of the inner filters.", lambda row: row.ess_inner),
    ("low_ess_ratio", "Share of the last 7 days flagged low_ess.", lambda row: row.low_ess_days / 7),
    ("data_age_seconds", "Time since the end, in UTC, of the newest day with a count.", _data_age),
    ("data_overdue_seconds", "The same, less 10 days for a weekly feed and 60 for a monthly one.", _overdue),
)


def _label_name(field: str, taken: list[str]) -> str:
    """For a field of --split-by, a label name that Prometheus accepts and does not use for itself."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", field).strip("_")
    while not name[:1].isalpha() or name in (*taken, "job", "instance", "alertname", "severity"):
        name = f"label_{name}"
    return name


class RegionMetrics(Collector):
    def __init__(self, board: Board, max_regions: int, split_by: Sequence[str] = ()) -> None:
        self._board, self._max_regions, self._split_by = board, max_regions, split_by
        self._label_names = ["region", *(["series"] if split_by else [])]
        for field in split_by:
            self._label_names.append(_label_name(field, taken=self._label_names))

    def _labels(self, series: str) -> list[str]:
        region, labels = parse_name(series, self._split_by)
        return [region, series, *(value for _, value in labels)] if labels else [series]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        regions = self._board.regions()
        shown = regions[: self._max_regions]
        faults = list(self._board.faults())
        for name, meaning, value_of in _BY_REGION:
            gauge = GaugeMetricFamily(f"rtstream_{name}", meaning, labels=self._label_names)
            for row in shown:
                if not row.fault and (value := value_of(row)) is not None:
                    gauge.add_metric(self._labels(row.region), value)
            yield gauge
        yield GaugeMetricFamily(
            "rtstream_regions_omitted",
            "Regions beyond metrics_max_regions, which have no metrics of their own.",
            len(regions) - len(shown),
        )
        yield GaugeMetricFamily("rtstream_regions_set_aside", "Regions that cannot be computed.", len(faults))
        set_aside = GaugeMetricFamily(
            "rtstream_set_aside", "1 for a region that is set aside.", labels=self._label_names
        )
        for region in faults[: self._max_regions]:
            set_aside.add_metric(self._labels(region), 1)
        yield set_aside
        yield from _totals(regions)


def _totals(regions: list[Overview]) -> Iterator[GaugeMetricFamily]:
    trends = GaugeMetricFamily("rtstream_regions", "Regions, by their newest trend.", labels=["trend"])
    for trend, count in count_trends(regions).items():
        trends.add_metric([trend], count)
    yield trends

    yield GaugeMetricFamily(
        "rtstream_forecasts_scored",
        f"Forecasts of next week's total, in each region's last {WEEKS} weeks, whose outcome is known.",
        sum(row.coverage.weeks for row in regions),
    )
    covered = GaugeMetricFamily(
        "rtstream_forecasts_covered", "Scored forecasts whose interval held the outcome.", labels=["interval"]
    )
    covered.add_metric(["50"], sum(row.coverage.within50 for row in regions))
    covered.add_metric(["95"], sum(row.coverage.within95 for row in regions))
    yield covered
