"""A region's whole past. A smoothed message holds only its newest days, so older ones are smoothed here."""

import logging
from statistics import NormalDist

import numpy as np
import orjson

from filter_state.checkpoints.packing import UnreadableError
from filter_state.data.measures import Measure
from filter_state.data.rhythm import date_of, measure_in
from filter_state.data.series import Series
from filter_state.inference.smoothing.smoother import SmoothedPath, Smoother
from filter_state.models.surveillance import read
from streamer.messages.smoothed import PUBLISHED_DAYS, smoothed_days
from streamer.state.record import Record
from streamer.viewing.reader import Json, Reader

log = logging.getLogger(__name__)

_JOINING_DAYS = 42
_TINY = 1e-9  # Stands in for a published 0, which has no logarithm.


def whole_smoothed(reader: Reader, name: str, days: int | None = None) -> Json | None:
    """The last smoothed message, with its `days` reaching back `days`, or to the region's first day."""
    if (message := reader.smoothed(name)) is None:
        return None
    known = message["days"]
    if len(known) >= PUBLISHED_DAYS and not (days and days <= len(known)):
        smoother = Smoother(tuple(message["generation_interval"]), tuple(message["infection_to_report"]))
        known = _days_before(known[0], smoother, _series(reader, name), measure_in(message)) + known
    return message | {"days": known[-(days or 0) :]}


def _series(reader: Reader, name: str) -> Series:
    """Empty if the ledger cannot be read. One such region must not stop the bulletin or export of all."""
    try:
        return Series.of(Record(reader.parts(name)).ledger)
    except UnreadableError as error:
        why = "its ledger has not all arrived" if reader.is_copy else f"{error}; run `rtstream check`"
        log.warning("the smoothed history of %r is cut short, since %s", name, why)
        return Series()


def _days_before(first_known: Json, smoother: Smoother, series: Series, measure: Measure) -> list[Json]:
    """The days that the message lacks. The whole series is smoothed however few of them are asked for, so
    that a day has the same value in every chart and export."""
    if not len(series) or (path := smoother.smooth(series, read(series, measure=measure))) is None:
        return []
    older = len(path.log_rt) - (series.last_ordinal + 1 - date_of(first_known).toordinal())
    if not 0 < older < len(path.log_rt):
        return []
    days = smoothed_days(_joined(path, older, first_known["rt"]), series.last_ordinal, measure)
    return list(orjson.loads(days)[:older])


def _joined(path: SmoothedPath, day: int, rt: Json) -> SmoothedPath:
    """The path, bent so that on `day` it equals `rt`, the first that the message holds.

    The two differ a little, since the daemon smooths only a window of the newest counts. Left as it is, the
    difference would show as a step in Rt, which would move on with each new day.
    """
    nearness = np.clip(1 + (np.arange(len(path.log_rt)) - day) / _JOINING_DAYS, 0, 1)
    log_rt, upper = np.log(np.maximum([rt["median"], rt["hi95"]], _TINY))
    sd_ratio = max((upper - log_rt) / NormalDist().inv_cdf(0.975), _TINY) / path.log_rt_sd[day]
    return path._replace(
        log_rt=path.log_rt + nearness * (log_rt - path.log_rt[day]),
        log_rt_sd=path.log_rt_sd * sd_ratio**nearness,
    )
