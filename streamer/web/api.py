"""The JSON API behind the page. A region's name goes in the query, since a path cannot hold every name."""

import dataclasses
import datetime as dt
from collections.abc import Callable
from typing import Annotated, Any, TypeVar
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from filter_state.outputs.trend import Trend
from filter_state.plots.chart import Chart
from streamer.messages.pooled import Pooled
from streamer.messages.results import Estimate, Forecast
from streamer.messages.smoothed import Smoothed
from streamer.support.text import file_stem
from streamer.viewing import prepared_views
from streamer.viewing.board import Board
from streamer.viewing.exports import csv_text, estimate_table
from streamer.viewing.overview import Overview, overviews
from streamer.viewing.painter import Painter
from streamer.viewing.ranking import SortKey, count_trends, label_values, labelled, matching, ranked
from streamer.viewing.reader import Json, Reader, UnknownRegion, open_reader

_SPARKLINE_DAYS = 42
_FAULTS_LISTED = 10
_ABSENT: dict[int | str, dict[str, Any]] = {404: {"description": "This instance has no such region"}}

Name = Annotated[str, Query(description="The region's exact name.")]
Days = Annotated[int | None, Query(ge=1, le=1_000_000, description="Only the newest days; by default all.")]
Seasons = Annotated[bool, Query(description="With the same weeks' counts in up to three earlier years.")]
T = TypeVar("T")


@dataclasses.dataclass(frozen=True, slots=True)
class ListedRegion(Overview):
    recent_rt: Annotated[list[float], Field(description=f"The last {_SPARKLINE_DAYS} medians, oldest first.")]


class Fault(BaseModel):
    region: str
    fault: str


class RegionList(BaseModel):
    shared: bool = Field(description="Whether other instances may hold other regions, as with Kafka.")
    total: int = Field(description="This instance's regions.")
    newest_report: dt.date | None = Field(description="The newest date with a count, in any of them.")
    labels: dict[str, list[str]] = Field(description="The values of each field by which the feed is split.")
    trends: dict[Trend, int] = Field(description="How many of those that match `label` have each trend.")
    matches: int = Field(description="Those that match `search`, `label` and `trend`.")
    regions: list[ListedRegion]
    set_aside: int = Field(description="How many regions cannot be computed, with or without older results.")
    faults: list[Fault] = Field(description=f"The first {_FAULTS_LISTED} of them by name, and why.")


class RegionDetail(BaseModel):
    overview: Overview
    smoothed: Smoothed | None = Field(description="The last smoothed message.")
    estimates: list[Estimate] = Field(description="The latest revision of each day, oldest first.")
    forecast: Forecast | None
    pooled: Pooled | None = Field(description="The pooled forecast that was made from `forecast`, if any.")
    missing_days: int = Field(description="How many published days, of its whole history, are not held here.")


def api(board: Board, painter: Painter, *, shared: bool) -> APIRouter:
    router = APIRouter()

    def check_held(name: str) -> None:
        with open_reader(board.folder) as reader:
            _estimates(reader, name, 1)

    async def prepared(function: Callable[..., T], name: str, *arguments: object) -> T:
        """The result of one of `prepared_views`. The name is checked here, so that a wrong one gives 404."""
        await run_in_threadpool(check_held, name)
        return await painter.call(function, board.folder, name, *arguments)

    @router.get("/regions")
    def regions(
        search: Annotated[str, Query(max_length=200, description="Words that the name must hold.")] = "",
        label: Annotated[tuple[str, ...], Query(description="FIELD=VALUE. May be repeated.")] = (),
        trend: Trend | None = None,
        sort: Annotated[SortKey, Query(description="Names from A, all else from the highest.")] = "trend",
        reverse: bool = False,
        offset: Annotated[int, Query(ge=0)] = 0,
        limit: Annotated[int, Query(ge=1, le=500)] = 50,
    ) -> RegionList:
        """Each region at a glance, a page at a time."""
        everyone, faults = board.regions(), list(board.faults().items())
        chosen = labelled(everyone, label)
        found = [row for row in matching(chosen, search) if trend in (None, row.trend)]
        page = ranked(found, sort, reverse=reverse)[offset : offset + limit]
        with open_reader(board.folder) as reader:
            listed = [_listed(row, reader.recent_rt(row.region, _SPARKLINE_DAYS)) for row in page]
        return RegionList(
            shared=shared,
            total=len(everyone),
            newest_report=max((row.last_report for row in everyone if row.last_report), default=None),
            labels=label_values(everyone),
            trends=count_trends(chosen),
            matches=len(found),
            regions=listed,
            set_aside=len(faults),
            faults=[Fault(region=region, fault=fault) for region, fault in faults[:_FAULTS_LISTED]],
        )

    @router.get("/region", response_model=RegionDetail, responses=_ABSENT)
    def region(name: Name, days: Days = None) -> dict[str, object]:
        """One region's smoothed Rt, its real-time estimates and its newest forecast."""
        with open_reader(board.folder) as reader:
            estimates = _estimates(reader, name, days)
            # `rtstream view` can receive a region's results before its record, which the overview needs.
            if (overview := next(overviews(reader, [name]), None)) is None:
                raise UnknownRegion("this instance has no such region")
            return {
                "overview": overview,
                "smoothed": reader.smoothed(name),
                "estimates": estimates,
                "forecast": reader.forecast(name),
                "pooled": reader.pooled(name),
                "missing_days": reader.missing_days(name),
            }

    @router.get("/region.csv", response_class=_Csv, responses=_ABSENT)
    def region_csv(name: Name, days: Days = None) -> Response:
        """Its estimates, as `rtstream export estimates` writes them."""
        with open_reader(board.folder) as reader:
            estimates, missing = _estimates(reader, name, days), reader.missing_days(name, days)
            text = csv_text(estimate_table(estimates, reader.label_fields([name]), reader.has_values([name])))
        return _Csv(text, headers=_attachment(file_stem(name)) | {"Missing-Days": str(missing)})

    @router.get("/smoothed.csv", response_class=_Csv, responses=_ABSENT)
    async def smoothed_csv(name: Name, days: Days = None) -> Response:
        """Its whole smoothed history, as `rtstream export smoothed` writes it."""
        text = await prepared(prepared_views.smoothed_csv, name, days)
        return _Csv(text, headers=_attachment(f"{file_stem(name)}-smoothed"))

    @router.get("/chart", responses=_ABSENT)
    async def chart(name: Name, days: Days = None, seasons: Seasons = False) -> Chart:
        """What the page draws: smoothed Rt, and counts and forecasts in the feed's days, weeks or months."""
        return await prepared(prepared_views.chart, name, days, seasons)

    @router.get("/region.svg", response_class=_Svg, responses=_ABSENT)
    async def region_svg(
        name: Name,
        days: Days = None,
        width: Annotated[int, Query(ge=280, le=2000, description="Pixels.")] = 860,
        seasons: Seasons = False,
    ) -> Response:
        """Its figure, as `rtstream plot` draws it, without the title."""
        return _Svg(await prepared(prepared_views.svg, name, days, seasons, width))

    return router


class _Csv(Response):
    media_type = "text/csv"


class _Svg(Response):
    media_type = "image/svg+xml"


def _estimates(reader: Reader, name: str, days: int | None) -> list[Json]:
    if not (estimates := reader.estimates(name, days)):
        raise UnknownRegion("this instance has no such region")
    return estimates


def _attachment(stem: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(stem)}.csv"}


def _listed(row: Overview, recent_rt: list[float]) -> ListedRegion:
    return ListedRegion(
        **{field.name: getattr(row, field.name) for field in dataclasses.fields(row)}, recent_rt=recent_rt
    )
