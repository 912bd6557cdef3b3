"""What a model is told about one calendar day."""

import datetime as dt
import math
from typing import NamedTuple


class Day(NamedTuple):
    """Unknown counts are NaN. `Day(ordinal, cases)` is an ordinary daily count.

    In a feed of values (see `Measure`), `cases` and `reported` hold the value, in the feed's own unit.
    """

    ordinal: int
    """As `datetime.date.toordinal`."""
    cases: float = math.nan
    """The count to learn from: the reported one or, on a provisional day, what it is expected to reach. It is
    NaN if the nowcast finds that a provisional count says too little."""
    span: int = 1
    """How many days, ending on this one, the count covers. 0 if a later total covers this day."""
    deaths: float = math.nan
    recovered: float = math.nan
    population: float = math.inf
    doubt: float = 0.0
    """The relative variance of `cases` on a provisional day; 0 once the count has settled."""
    reported: float = math.nan
    """The count as the ledger has it."""
    completeness: float = 1.0
    """The expected ratio of `reported` to the final count; over 1 if counts are revised downward."""
    completeness_variance: float = 0.0
    """The variance of that ratio, apart from the binomial noise in which cases have come in."""
    excess: float = 0.0
    """The part of that ratio that is cases which later reports are expected to withdraw."""
    imported: float = 0.0
    """How many of `reported` were infected elsewhere."""
    at_most: float = math.nan
    """The bound on a suppressed count, whose `cases` is unknown."""
    denominator: float = math.nan
    """The size of the sample behind a value, over all of its span."""

    @property
    def date(self) -> dt.date:
        return dt.date.fromordinal(self.ordinal)

    @property
    def counted(self) -> bool:
        """Whether `cases` is a count: neither unknown nor a negative correction."""
        return self.cases >= 0

    @property
    def suppressed(self) -> bool:
        return self.at_most >= 0

    @property
    def absent(self) -> bool:
        """Whether a count was due, and none came."""
        return math.isnan(self.cases) and self.span > 0 and not (self.doubt or self.suppressed)

    def ahead(self, days: int) -> "Day":
        """A later day, or with 0 this one, of which only the population is known."""
        return Day(self.ordinal + days, population=self.population)
