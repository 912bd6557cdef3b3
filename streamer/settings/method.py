"""A series' settings as the engine uses them: with the model, the nowcaster and the smoother built."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import xxhash

from filter_state.checkpoints.replay import ALGORITHM_VERSION
from filter_state.data.ledger import Ledger
from filter_state.data.measures import Measure
from filter_state.data.nowcast import Nowcaster
from filter_state.data.series import Series
from filter_state.inference.nested import FilterConfig
from filter_state.inference.smoothing.smoother import Smoother

_checked_stamps: set[str] = set()
"""Of the methods that have passed `check_source` in this process."""


@dataclass(frozen=True)
class Method:
    """All that decides a series' results, besides its ledger. `RegionSettings.build_method` makes one."""

    filter: FilterConfig
    seed: int
    horizon: int
    trend_min_cases: int
    population: float
    population_overrides_reports: bool
    nowcaster: Nowcaster | None
    smoother: Smoother | None
    split_by: tuple[str, ...] = ()
    forecast_samples: int = 0
    measure: Measure = Measure.COUNT

    def __post_init__(self) -> None:
        # The stamp covers the source of a user's own model, so it is taken before that file can be edited.
        _ = self.stamp

    @cached_property
    def stamp(self) -> str:
        """A hash that is stored with a series. If it differs at the next start, the series is recomputed."""
        return xxhash.xxh3_64_hexdigest(f"{ALGORITHM_VERSION}:{self!r}:{self.filter.digest}".encode())

    def check_source(self) -> None:
        """Raises in a worker that started after a model's file was edited, and so has other code."""
        if self.stamp in _checked_stamps:
            return
        # A copy has no cached digest, and so reads the model's source again.
        if dataclasses.replace(self.filter).digest != self.filter.digest:
            raise RuntimeError(f"{self.filter.model.name} has been edited since the daemon started")
        _checked_stamps.add(self.stamp)

    def series(self, ledger: Ledger) -> Series:
        """The ledger as one row a day, with a nowcast of the days that are still being revised."""
        series = Series.of(ledger, self.population, overrides_reports=self.population_overrides_reports)
        return self.nowcaster.complete(series, ledger) if self.nowcaster else series
