"""Which series inform one another, and their tracks side by side."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from filter_state.data.measures import Measure
from filter_state.data.rhythm import Message, Rhythm, date_of, measure_in
from filter_state.kernels.compiler import Floats, Integers
from streamer.pooling.correction import Scale, period_end
from streamer.pooling.track import (
    HORIZONS,
    KEPT_DAYS,
    LEVELS,
    MEDIAN,
    RECENT,
    Track,
    kept_quantiles,
    period_ends,
)

SIGNAL = "signal"
"""The label in which a region's signals differ."""
_LEAST_SPREAD = 0.01  # The quartiles of a forecast of tiny counts may be equal.

Family = tuple[bool, tuple[tuple[str, str], ...]]
"""The series that can inform one another: whether they are monthly, and their labels but for the signal."""


class PeerGroup(NamedTuple):
    """What peers have in common, besides their family."""

    signal: str
    measure: Measure
    rhythm: Rhythm


@dataclass(frozen=True)
class Member:
    """A series that has a present forecast."""

    name: str
    region: str
    family: Family
    group: PeerGroup
    as_of: str
    """Empty if it has none."""
    track: Track
    origin: int
    """The ordinal that ends its last whole period."""
    quantiles: Floats
    """(HORIZONS, LEVELS), of its present forecast."""

    @classmethod
    def of(cls, name: str, forecast: Message, track: Track, as_of: str) -> Self:
        labels, periods, today = dict(forecast.get("labels", {})), forecast.get("periods"), date_of(forecast)
        rhythm: Rhythm = "day" if not periods else "week" if periods[0]["days"] == 7 else "month"
        days_seen = 0 if periods else 7 - (period_end(forecast["weekly"][0]) - today).days
        group = PeerGroup(labels.pop(SIGNAL, ""), measure_in(forecast), rhythm)
        family = rhythm == "month", tuple(sorted(labels.items()))
        origin = today.toordinal() - days_seen
        return cls(name, forecast["region"], family, group, as_of, track, origin, kept_quantiles(forecast))

    @property
    def is_monthly(self) -> bool:
        return self.group.rhythm == "month"

    @property
    def period(self) -> int:
        """The number of its last whole period. Weeks that end from Thursday to Wednesday share one."""
        date = dt.date.fromordinal(self.origin)
        return 12 * date.year + date.month if self.is_monthly else (self.origin + 3) // 7


class Layer(NamedTuple):
    """One peer group's series, each in its region's row and on each one's `Scale`. NaN is unknown."""

    totals: Floats
    """(regions, periods), as they now stand."""
    recent: Floats
    """(regions, periods, RECENT), as they stood then."""
    quantiles: Floats
    """(regions, periods, HORIZONS, LEVELS), as they were forecast then."""
    scales: list[Scale]

    @property
    def spread(self) -> Floats:
        """(regions, periods, HORIZONS): the width of each forecast's 50% interval, the unit of its error."""
        return self.quantiles[..., MEDIAN + 1] - self.quantiles[..., MEDIAN - 1] + _LEAST_SPREAD


class Panel(NamedTuple):
    """A peer group and its signals. All layers have a row for each peer, and the same axis of periods."""

    peers: list[Member]
    own: Layer
    signals: list[Layer]
    now: Integers
    """For each peer, its last period's place on the axis of periods."""
    newest: int
    """The number of the period that ends that axis."""
    informants: list[Member]
    """The peers and their signals."""

    @property
    def periods_a_year(self) -> int:
        return 12 if self.peers[0].is_monthly else 52

    def is_current(self, member: Member) -> bool:
        """Whether it is no more than a period behind the newest peer."""
        return member.period >= self.newest - 1


def panel_of(group: PeerGroup, family: Sequence[Member]) -> Panel:
    peers = [each for each in family if each.group == group]
    regions, days = [each.region for each in peers], 30 if group.rhythm == "month" else 7
    newest = max(each.period for each in peers)
    known_days = max(each.track.last for each in peers) + 1 - min(each.track.first for each in peers)
    periods = min(known_days, KEPT_DAYS) // days + 1
    signals, informants = [], list(peers)
    for other in sorted({each.group for each in family if each.group.signal != group.signal}):
        by_region = {each.region: each for each in family if each.group == other}
        if pairs := [(each, by_region[each.region]) for each in peers if each.region in by_region]:
            # A signal that is a period ahead today, or behind, is taken to have been so in the past.
            lead = int(np.clip(np.median([signal.period - peer.period for peer, signal in pairs]), -1, 1))
            signals.append(_layer([by_region.get(region) for region in regions], newest + lead, periods))
            informants += [signal for _, signal in pairs]
    now = np.array([each.period - newest + periods - 1 for each in peers])
    return Panel(peers, _layer(peers, newest, periods), signals, now, newest, informants)


def _layer(members: Sequence[Member | None], newest: int, periods: int) -> Layer:
    """The axis of periods ends with the one numbered `newest`. None is a region that lacks this signal."""
    shapes = (), (RECENT,), (HORIZONS, len(LEVELS))
    totals, recent, quantiles = (
        np.full((len(members), periods, *each), np.nan, np.float32) for each in shapes
    )
    scales = [Scale(1.0)] * len(members)
    for row, member in enumerate(members):
        # The member's last period is at place reach - 1, which may be beyond either end of the axis.
        if member is None or (reach := member.period - newest + periods) < 1:
            continue
        track, ends = member.track, period_ends(member.origin, reach, member.is_monthly)[: periods + 1]
        totals[row, :reach] = track.totals(ends)
        for table, by_day in ((recent, track.recent), (quantiles, track.forecasts)):
            for column, end in enumerate(ends[1:].tolist()):
                if end in by_day:
                    table[row, column] = by_day[end]
        if reach <= periods:  # The present takes the place of what was first published for that period.
            recent[row, reach - 1] = track.totals(period_ends(track.last, RECENT, member.is_monthly))
            quantiles[row, reach - 1] = member.quantiles
        scales[row] = Scale.of(totals[row])
        for table in (totals, recent, quantiles):
            table[row] = scales[row].to(table[row])
    return Layer(totals, recent, quantiles, scales)
