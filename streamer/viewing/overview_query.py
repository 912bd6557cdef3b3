"""What the overviews need from the store, in one query for many regions.

A thread gives up the interpreter's lock for each query, and then waits for a busy filter to hand it back.
With a query for each region, a scrape of thousands of them would time out.
"""

from collections.abc import Sequence

from filter_state.data.rhythm import RHYTHM_DAYS
from streamer.state.outcomes import WEEKS
from streamer.state.record import FAULT
from streamer.viewing.reader import Json, Reader

_PLAINLY_DAILY = 3
"""A feed with so many reports in its last 7 days is daily, so its earlier days need not be read."""
_DAY_FIELDS = ("cases", "value", "measure", "flags", "log_likelihood")
"""What `filter_state.data.rhythm` needs of an estimate to add up days."""
_DAY_PATHS = ", ".join(f"'$.{name}'" for name in _DAY_FIELDS)
_MESSAGE = "CAST(json AS TEXT)"
_OWN_ESTIMATES = "estimates WHERE region = newest.region"

# `newest` is a region's newest estimate. The JSON of a subquery would be taken for text, but for json().
_QUERY = f"""
SELECT json_group_array(json_object(
    'region', region,
    'newest', json({_MESSAGE}),
    'days', json((
        SELECT json_group_object(date, json_extract({_MESSAGE}, {_DAY_PATHS}))
        FROM {_OWN_ESTIMATES} AND date > date(newest.date, (
            SELECT iif(count(*) >= {_PLAINLY_DAILY}, '-7 days', '-{RHYTHM_DAYS} days')
            FROM {_OWN_ESTIMATES} AND date > date(newest.date, '-7 days')
            AND json_extract({_MESSAGE}, '$.flags') NOT LIKE '%deferred%'
            AND json_extract({_MESSAGE}, '$.flags') NOT LIKE '%missing%'
        ))
    )),
    'last_report', (
        SELECT date FROM {_OWN_ESTIMATES} AND (
            json_extract({_MESSAGE}, '$.cases') NOTNULL OR json_extract({_MESSAGE}, '$.value') NOTNULL
            OR json_extract({_MESSAGE}, '$.flags') LIKE '%suppressed%'
        ) ORDER BY date DESC LIMIT 1
    ),
    'growing_days', (
        SELECT count(*) FROM {_OWN_ESTIMATES} AND date > coalesce((
            SELECT date FROM {_OWN_ESTIMATES} AND json_extract({_MESSAGE}, '$.trend') != 'growing'
            ORDER BY date DESC LIMIT 1
        ), '')
    ),
    'forecast', json((
        SELECT json_remove({_MESSAGE}, '$.daily') FROM forecasts
        WHERE region = newest.region AND date = newest.date
    )),
    'coverage', json((
        SELECT json_array(
            count(*),
            count(*) FILTER (WHERE reported BETWEEN lo50 AND hi50),
            count(*) FILTER (WHERE reported BETWEEN lo95 AND hi95)
        ) FROM {{outcomes}} WHERE region = newest.region AND reported NOTNULL
        AND week_ending > date(newest.date, (-{WEEKS} * iif(days > 7, 30, 7)) || ' days')
    )),
    'fault', (SELECT CAST(value AS TEXT) FROM parts WHERE region = newest.region AND name = '{FAULT}')
))
FROM estimates AS newest WHERE rowid IN (
    SELECT (SELECT rowid FROM estimates WHERE region = regions.region ORDER BY date DESC LIMIT 1)
    FROM regions WHERE region IN ({{placeholders}})
)
"""


def read_rows(reader: Reader, regions: Sequence[str]) -> list[Json]:
    """One for each region that has estimates. Its `days` are the newest, oldest first, and hold only their
    date and `_DAY_FIELDS`."""
    query = _QUERY.format(placeholders=",".join("?" * len(regions)), outcomes=reader.outcomes)
    rows: list[Json] = reader.gather(query, regions)
    for row in rows:
        row["days"] = [
            dict(zip(_DAY_FIELDS, values, strict=True), date=date)
            for date, values in sorted(row["days"].items())
        ]
    return rows
