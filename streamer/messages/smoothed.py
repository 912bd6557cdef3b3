"""The smoothed message: Rt and infections for past days, given all the counts so far."""

import datetime as dt
import math
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import orjson
from typing_extensions import TypedDict

from filter_state.data.measures import Measure, measure_of
from filter_state.data.reading import KEPT_DAYS
from filter_state.data.series import Series
from filter_state.inference.smoothing.smoother import SmoothedPath, Smoother
from filter_state.kernels.compiler import Floats
from filter_state.kernels.text import NUMBER, filled
from filter_state.models.protocol import Model
from filter_state.models.surveillance import Surveillance, read, reading_of
from filter_state.outputs.summaries import Interval, lognormal_intervals
from streamer.messages.results import Heading

PUBLISHED_DAYS = 120
PARTIAL_BELOW = 0.5
_READ_FROM_EVERY = 28


class SmoothedDay(TypedDict):
    date: dt.date
    rt: Interval
    infections: Interval | None
    p_growing: float
    partial: bool


class Smoothed(Heading):
    """A region's recent past, given all its counts up to `date`."""

    dated_by: Literal["infection", "report"]
    generation_interval: list[float]
    infection_to_report: list[float]
    days: list[SmoothedDay]


def latest_reading(model: Model, memory: Floats, series: Series) -> Floats:
    """`memory` is that of the model's filter on the series' last day. Only the default model's holds a
    reading, so for another model the default filter is run too. To bound the cost, it starts some months
    back, on a grid of dates: a start that moved daily would change how the old days are read."""
    if isinstance(model, Surveillance):
        return reading_of(memory)
    start = ((series.last_ordinal - KEPT_DAYS) // _READ_FROM_EVERY - 1) * _READ_FROM_EVERY
    recent = Series(series.rows[max(start - series.first_ordinal, 0) :])
    return read(recent, measure=measure_of(model))[-KEPT_DAYS:]


def smoothed_of(
    region: str,
    model: str,
    smoother: Smoother,
    series: Series,
    reading: Floats,
    measure: Measure = Measure.COUNT,
) -> dict[str, Any] | None:
    """A `Smoothed` of revision 0, with no `as_of`, whose `days` are JSON already. None if there is no recent
    count to go by."""
    if (path := smoother.smooth(series, reading)) is None:
        return None
    path = SmoothedPath(*[each[-PUBLISHED_DAYS:] for each in path])
    return {
        "schema": 1,
        "region": region,
        "date": dt.date.fromordinal(series.last_ordinal),
        "as_of": None,
        "model": model,
        "revision": 0,
        "dated_by": "infection" if smoother.delay else "report",
        "generation_interval": smoother.generation,
        "infection_to_report": smoother.delay,
        "days": orjson.Fragment(smoothed_days(path, series.last_ordinal, measure)),
    } | ({} if measure is Measure.COUNT else {"measure": measure})


def smoothed_days(path: SmoothedPath, last_ordinal: int, measure: Measure) -> bytes:
    """A list of `SmoothedDay` as JSON. A percentage or a level gives no number of infections."""
    intervals = [lognormal_intervals(path.log_rt, path.log_rt_sd)]
    if not measure.is_averaged:
        intervals.append(lognormal_intervals(path.log_infections, path.log_infections_sd))
    scores = (path.log_rt / path.log_rt_sd / -math.sqrt(2)).tolist()
    p_growing = np.rint(np.fromiter(map(math.erfc, scores), float) * 5e3) / 1e4
    partial = (path.reported_share < PARTIAL_BELOW).tobytes()
    template = _template(last_ordinal, partial, has_infections=not measure.is_averaged)
    return filled(template, np.concatenate([*intervals, p_growing[:, None]], axis=1))


@lru_cache(maxsize=32)  # Most of a batch's regions end on the same day.
def _template(last_ordinal: int, partial: bytes, *, has_infections: bool) -> bytes:
    """`partial` has a byte for each day."""
    number = orjson.Fragment(NUMBER)
    interval = orjson.Fragment(orjson.dumps(dict.fromkeys(Interval.__annotations__, number)))
    fields = {"rt": interval, "infections": interval if has_infections else None, "p_growing": number}
    days = enumerate(partial, start=last_ordinal + 1 - len(partial))
    return orjson.dumps(
        [{"date": dt.date.fromordinal(n), **fields, "partial": bool(flag)} for n, flag in days]
    )
