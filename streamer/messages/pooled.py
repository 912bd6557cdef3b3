"""The message of a forecast that has learnt from other series."""

import datetime as dt
from typing import Literal, NotRequired

from typing_extensions import TypedDict

from filter_state.data.measures import Measure
from streamer.messages.results import PeriodForecast, WeeklyForecast


class Pooled(TypedDict):
    """A series' forecast, corrected by its peers and signals. It is withdrawn with that forecast."""

    schema: Literal[1]
    region: str
    labels: NotRequired[dict[str, str]]
    date: dt.date
    as_of: dt.date | None
    model: str
    revision: int
    measure: NotRequired[Measure]
    quantile_levels: list[float]
    weekly: list[WeeklyForecast]
    periods: NotRequired[list[PeriodForecast]]
    forecast_revision: int
    informed_by: int
    weight: float
    peers_as_of: dt.date | None
