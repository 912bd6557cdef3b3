"""What a feed's numbers are: counts of cases, or values in a unit of the feed's own."""

import math
from enum import StrEnum


class Measure(StrEnum):
    COUNT = "count"
    RATE = "rate"
    """Cases per so many people."""
    PERCENT = "percent"
    """A share of tests or visits, from 0 to 100."""
    LEVEL = "level"
    """Occupied beds, a concentration in wastewater, or any index."""

    @property
    def is_averaged(self) -> bool:
        """Whether the number for several days is the mean of theirs, and not the sum."""
        return self in (Measure.PERCENT, Measure.LEVEL)

    @property
    def most(self) -> float:
        """The largest number that there can be."""
        return 100.0 if self is Measure.PERCENT else math.inf

    @property
    def field(self) -> str:
        """The name of the field that holds the number, in a report or an estimate."""
        return "cases" if self is Measure.COUNT else "value"

    @property
    def noun(self) -> str:
        return {Measure.COUNT: "cases", Measure.PERCENT: "percentage"}.get(self, self.value)

    def text(self, number: float) -> str:
        """For people. A count is whole, and a value keeps three significant digits in any unit."""
        if self is Measure.COUNT:
            return f"{number:,.0f}"
        return significant(number) + "%" * (self is Measure.PERCENT)


def measure_of(model: object) -> Measure:
    """A model takes values if it has a field `measure` of this type. Any other needs counts."""
    measure = getattr(model, "measure", None)
    return measure if isinstance(measure, Measure) else Measure.COUNT


def significant(number: float) -> str:
    """Three significant digits, or all those before the point. A long number gets an exponent."""
    if 100 <= abs(number) < 1e7:
        return f"{number:,.0f}"
    digits, _, exponent = f"{number:.3g}".partition("e")
    return f"{digits}e{int(exponent)}" if exponent else digits
