"""How to read a file of reports."""

import io
import re
import zoneinfo
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from streamer.messages.reports import MAX_SUPPRESSED
from streamer.messages.suppression import Markers, marker
from streamer.settings.splitting import SplittingSettings, Texts

_STATED_BOUND = re.compile(r"(.*[^<=])=(\d+)")


def _known_zone(name: str) -> str:
    try:
        return name and zoneinfo.ZoneInfo(name).key
    except (KeyError, OSError, ValueError):
        raise ValueError("is not a known time zone; Europe/Berlin and UTC are examples") from None


def _known_encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), name or "utf-8")  # Unlike codecs.lookup, this refuses base64 and zlib.
    except LookupError:
        raise ValueError("is not a known text encoding; cp1252, latin-1 and gbk are examples") from None
    return name


def _naming_columns(conditions: list[str]) -> list[str]:
    if any(condition.find("=") < 1 for condition in conditions):
        raise ValueError("must be written COLUMN=VALUE")
    return conditions


class ReadingSettings(SplittingSettings):
    region: str | None = Field(
        None,
        description="The region's name, for a file with no region column; otherwise the one region to read.",
    )
    date_column: str | None = Field(None, description="The column of dates; YEAR+WEEK joins two.")
    region_column: str | None = Field(None, description="The column of regions; COUNTY+STATE joins two.")
    cases_column: str | None = Field(None, description="The column of counts.")
    value_column: str | None = Field(None, description="With --measure: the column of values.")
    denominator_column: str | None = Field(
        None, description="With --measure: the column of sample sizes, such as tests; '' reads none."
    )
    population_column: str | None = Field(None, description="The column of populations; '' reads none.")
    as_of_column: str | None = Field(
        None, description="The column of dates on which counts were known; '' reads none."
    )
    days_column: str | None = Field(
        None, description="The column of how many days a count covers; '' reads none."
    )
    deaths_column: str | None = Field(None, description="The column of deaths; '' reads none.")
    recovered_column: str | None = Field(None, description="The column of recoveries; '' reads none.")
    imported_column: str | None = Field(
        None, description="The column of cases infected elsewhere; '' reads none."
    )
    regions_in_columns: bool = Field(False, description="The file has one column of counts a region.")
    where: Annotated[Texts, AfterValidator(_naming_columns)] = Field(
        [], description="Read only the rows with COLUMN=VALUE. May be repeated."
    )
    date_format: str | None = Field(
        None, description="How dates are written, such as %d/%m/%Y; or 'excel' for serial numbers."
    )
    year: int | None = Field(
        None, ge=1500, le=9000, description="The year of the earliest date, for dates written without one."
    )
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = Field(
        None, description="Convert time stamps to this zone, such as Europe/Berlin, before taking their date."
    )
    cumulative: bool = Field(False, description="Counts are running totals.")
    daily: bool = Field(False, description="Counts are daily, whatever they look like.")
    weekly: bool = Field(False, description="Each count covers the seven days that end on its date.")
    week_start: bool | None = Field(None, description="With weekly counts: dates begin their weeks.")
    weeks: Literal["iso", "mmwr"] | None = Field(
        None, description="The calendar of week numbers, 'iso' or 'mmwr'. Implies weekly counts."
    )
    monthly: bool = Field(False, description="Each count covers its date's month.")
    line_list: bool = Field(False, description="Each row is one case; days without a row are zeros.")
    sum: bool = Field(False, description="Add up the rows that share a series, date and as_of.")
    increments: bool | None = Field(None, description="With as_of: each row adds to its date's count.")
    suppressed: Texts = Field(
        [], description="A marker for a hidden small count; MARKER=4 says at most 4. May be repeated."
    )
    decimal_mark: Literal[".", ","] | None = Field(
        None, description="The decimal mark, '.' or ','; the other one then separates thousands."
    )
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(
        None, description="The text encoding, such as cp1252, if it is not Unicode."
    )
    sheet: str | None = Field(None, description="The sheet to read in a workbook, or the file in a zip.")

    @property
    def markers(self) -> Markers:
        """Each marker in `suppressed`, with the largest count that it may hide, if that is stated."""
        stated = ((text, _STATED_BOUND.fullmatch(text)) for text in self.suppressed)
        return {marker(each[1] if each else text): int(each[2]) if each else None for text, each in stated}

    @property
    def in_weeks(self) -> bool:
        return bool(self.weekly or self.weeks or self.week_start)

    @model_validator(mode="after")
    def _counts_are_of_one_kind(self) -> Self:
        if self.cumulative and self.daily:
            raise ValueError("give only one of --cumulative and --daily")
        if self.daily + self.in_weeks + self.monthly > 1:
            raise ValueError("give only one of --daily, --monthly and the flags for weeks")
        if self.cumulative and (self.line_list or self.increments):
            raise ValueError("--cumulative cannot go with --line-list or --increments")
        if self.line_list and self.regions_in_columns:
            raise ValueError("give only one of --line-list and --regions-in-columns")
        if any((bound or 0) > MAX_SUPPRESSED for bound in self.markers.values()):
            raise ValueError(f"--suppressed: a hidden count's bound is at most {MAX_SUPPRESSED}")
        return self
