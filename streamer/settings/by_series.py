"""Which settings each series gets: the shared ones, overridden by its labels', and then by its region's.

A "table" here is one of the TOML file, such as [regions.Leeds] or [labels.disease.rsv].
"""

import os
from collections.abc import Iterable
from functools import cached_property, reduce
from typing import Self

from pydantic import Field, model_validator

from filter_state.data.measures import Measure
from filter_state.models.diseases import DISEASES
from streamer.messages.reports import Region
from streamer.messages.series_names import parse_name
from streamer.settings.estimation import RegionSettings
from streamer.settings.intervals import DAY_0_DOUBT
from streamer.settings.method import Method
from streamer.settings.splitting import SplittingSettings
from streamer.support.errors import UserError


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class EstimationSettings(SplittingSettings, RegionSettings):
    regions: dict[Region, RegionSettings] = Field({}, description="Each region's own values, by name.")
    labels: dict[str, dict[Region, RegionSettings]] = Field(
        {}, description="Values for the series with a label, by its field and then its value."
    )
    max_regions: int = Field(100_000, ge=1, description="Reports for further regions are rejected.")
    workers: int = Field(
        default_factory=lambda: min(_usable_cores(), 8),
        ge=1,
        le=256,
        description="Processes to use; by default one a core, up to 8. Results do not depend on it.",
    )

    def measure_of(self, series: str) -> Measure:
        layers = (self._tables[table] for table in reversed(self._tables_of(series)))
        return next((own.measure for own in layers if "measure" in own.model_fields_set), self.measure)

    def measures(self) -> set[Measure]:
        overrides = (own.measure for own in self._tables.values() if "measure" in own.model_fields_set)
        return {self.measure, *overrides}

    def method(self, series: str) -> Method:
        """A label such as disease=rsv also chooses that disease's preset."""
        labels = parse_name(series, self.split_by)[1] if self.split_by else ()
        diseases = (value.lower() for field, value in labels if field.lower() == "disease")
        preset = next((name for name in diseases if name in DISEASES), None)
        try:
            return self._method(*self._tables_of(series), preset=preset)
        except ValueError as error:
            raise UserError(f"bad settings for {series!r}: {error}") from None

    def doubts(self) -> list[str]:
        """Warnings about settings that are valid, but may not mean what they were meant to."""
        intervals = [each.generation_interval for each in (self, *self._tables.values())]
        return [DAY_0_DOUBT] if any(isinstance(each, list) and not each[0] for each in intervals) else []

    def unused_tables(self, all_series: Iterable[str]) -> list[str]:
        """The names of the tables that apply to none of these series, perhaps because they are misspelt."""
        return sorted(self._tables.keys() - {table for each in all_series for table in self._tables_of(each)})

    def _tables_of(self, series: str) -> list[str]:
        """The names of the tables that apply to a series. A later one overrides an earlier."""
        region, labels = parse_name(series, self.split_by) if self.split_by else (series, ())
        tables = [f"labels.{field}.{value}" for field, value in labels]
        tables += [f"regions.{name}" for name in dict.fromkeys((region, series))]
        return [table for table in tables if table in self._tables]

    @cached_property
    def _tables(self) -> dict[str, RegionSettings]:
        """By their names in TOML, such as regions.Leeds."""
        tables = {f"regions.{region}": own for region, own in self.regions.items()}
        for field, values in self.labels.items():
            tables |= {f"labels.{field}.{value}": own for value, own in values.items()}
        return tables

    @cached_property
    def _methods(self) -> dict[tuple[str | None, ...], Method]:
        """Those built so far, by preset and tables, so that series with the same settings share one."""
        return {}

    def _method(self, *tables: str, preset: str | None = None) -> Method:
        """A label's `preset` replaces the shared `disease`, so an explicit interval or delay still wins."""
        if (key := (preset, *tables)) not in self._methods:
            layers = [self._tables[table] for table in tables]
            own_population = any("population" in layer.model_fields_set for layer in layers)
            shared: RegionSettings = self.model_copy(update={"disease": preset}) if preset else self
            try:
                self._methods[key] = reduce(RegionSettings.overridden_by, layers, shared).build_method(
                    population_overrides_reports=own_population, split_by=self.split_by
                )
            except ValueError as error:
                sources = ", ".join((f"the preset {preset}", *tables) if preset else tables)
                raise ValueError(f"{sources}: {error}" if sources else error) from None
        return self._methods[key]

    @model_validator(mode="after")
    def _every_table_builds(self) -> Self:
        """So that a mistake is named at the start, and not when a region's first report comes."""
        if unknown := self.labels.keys() - set(self.split_by):
            raise ValueError(f"labels.{min(unknown)}: split_by does not name that field")
        self._method()
        for table in self._tables:
            self._method(table)
        return self
