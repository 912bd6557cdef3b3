"""The message of a forecast that has learnt from other series."""

import datetime as dt
from typing import NotRequired

from streamer.messages.results import Heading, PeriodForecast, WeeklyForecast


class Pooled(Heading):
    """A series' forecast, corrected by its peers and signals. It is withdrawn with that forecast."""

    quantile_levels: list[float]
    weekly: list[WeeklyForecast]
    periods: NotRequired[list[PeriodForecast]]
    forecast_revision: int
    informed_by: int
    weight: float
    peers_as_of: dt.date | None
