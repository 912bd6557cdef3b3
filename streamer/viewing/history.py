"""A region's whole past. A smoothed message holds only its newest days, so older ones are smoothed here."""

import logging
from statistics import NormalDist

import numpy as np
import orjson

from filter_state.checkpoints.packing import UnreadableError
from filter_state.data.measures import Measure
from filter_state.data.rhythm import PERIOD_DAYS, RHYTHM_DAYS, date_of, measure_in, rhythm_of
from filter_state.data.series import Series
from filter_state.inference.smoothing.smoother import SmoothedPath, Smoother
from filter_state.models.surveillance import read
from filter_state.plots.chart import Chart, chart_of
from streamer.messages.smoothed import PUBLISHED_DAYS, smoothed_days
from streamer.state.record import Record
from streamer.viewing.reader import Json, Reader

log = logging.getLogger(__name__)

_MEETING_DAYS = 42
_LEAST_RT = 1e-9


def read_chart(reader: Reader, name: str, days: int | None = None, *, seasons: bool = False) -> Chart:
    estimates = reader.estimates(name, None if seasons or not days else days + RHYTHM_DAYS)
    smoothed = whole_smoothed(reader, name, days and days + PERIOD_DAYS["month"])
    past = reader.past_forecasts(name)
    pooled = reader.informed(name) if rhythm_of(estimates) != "day" else None  # It has no single days.
    return chart_of(estimates, pooled or reader.forecast(name), smoothed, past, days=days, seasons=seasons)


def whole_smoothed(reader: Reader, name: str, days: int | None = None) -> Json | None:
    """The last smoothed message, with its `days` going back so many, or to the region's first."""
    if (message := reader.smoothed(name)) is None:
        return None
    known = message["days"]
    if len(known) >= PUBLISHED_DAYS and not (days and days <= len(known)):
        smoother = Smoother(tuple(message["generation_interval"]), tuple(message["infection_to_report"]))
        known = _days_before(known[0], smoother, _series(reader, name), measure_in(message)) + known
    return message | {"days": known[-(days or 0) :]}


def _series(reader: Reader, name: str) -> Series:
    try:
        return Series.of(Record(reader.parts(name)).ledger)
    except UnreadableError:
        if not reader.is_copy:
            raise
        log.warning("the smoothed history of %r is cut short, since its ledger has not all arrived", name)
        return Series()


def _days_before(first_known: Json, smoother: Smoother, series: Series, measure: Measure) -> list[Json]:
    """All of the series is smoothed, so no value depends on how many days are asked for."""
    if not len(series) or (path := smoother.smooth(series, read(series, measure=measure))) is None:
        return []
    older = len(path.log_rt) - (series.last_ordinal + 1 - date_of(first_known).toordinal())
    if not 0 < older < len(path.log_rt):
        return []
    days = smoothed_days(_meeting(path, older, first_known["rt"]), series.last_ordinal, measure)
    return list(orjson.loads(days)[:older])


def _meeting(path: SmoothedPath, day: int, rt: Json) -> SmoothedPath:
    """The message's first `rt` rests on fewer earlier counts than the path's of that `day`. The difference is
    spread over the weeks before, or it would show as a step in Rt that moves with the last date."""
    nearness = np.clip(1 + (np.arange(len(path.log_rt)) - day) / _MEETING_DAYS, 0, 1)
    log_rt, upper = np.log(np.maximum([rt["median"], rt["hi95"]], _LEAST_RT))
    sd_ratio = max((upper - log_rt) / NormalDist().inv_cdf(0.975), _LEAST_RT) / path.log_rt_sd[day]
    return path._replace(
        log_rt=path.log_rt + nearness * (log_rt - path.log_rt[day]),
        log_rt_sd=path.log_rt_sd * sd_ratio**nearness,
    )
