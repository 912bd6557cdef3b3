"""What an operator can have done to a region. Orders come from the command line, never from a feed."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Forget:
    """Remove the reports dated `before` a day, `after` one, or between the two; with neither, all."""

    region: str
    before: dt.date | None = None
    after: dt.date | None = None

    def covers(self, ordinal: int) -> bool:
        is_before = not self.before or ordinal < self.before.toordinal()
        return is_before and (not self.after or ordinal > self.after.toordinal())


@dataclass(frozen=True, slots=True)
class Republish:
    """Publish the current results again."""

    region: str


@dataclass(frozen=True, slots=True)
class Repair:
    """Rebuild a damaged series' record from the reports that can still be read."""

    region: str


Order = Forget | Republish | Repair
