"""The store's copy of the results that stand, for the page and the exports.

The highest revision wins, so messages may be saved in any order, as they come from several partitions.
"""

import logging
import sqlite3

import xxhash

from streamer.messages.kinds import LATEST_ONLY, POOLED, RESULT_KINDS
from streamer.messages.results import Withdrawn
from streamer.messages.update import Update
from streamer.state.outcomes import drop_outcomes, save_outcomes
from streamer.state.pooled import save_pooled, withdraw_pooled

log = logging.getLogger(__name__)

TABLES = (*(kind.table for kind in RESULT_KINDS), "outcomes")


def _revision(column: str) -> str:
    """SQL that finds a message's revision without parsing the rest, which may be long.

    The first match is the field itself: a quote inside a name is escaped, and labels come later. A forecast
    from before they had revisions counts as 0.
    """
    place = f"""nullif(instr({column}, CAST(',"revision":' AS BLOB)), 0)"""
    return f"coalesce(CAST(substr({column}, {place} + 12, 20) AS INTEGER), 0)"


_IF_NO_OLDER = f"WHERE {_revision('excluded.json')} >= {_revision('json')}"
_SAVE_ESTIMATE = f"""
INSERT INTO estimates VALUES (?, ?, ?)
ON CONFLICT (region, date) DO UPDATE SET json = excluded.json {_IF_NO_OLDER}"""
_SAVE_LATEST = f"""
INSERT INTO {{table}} VALUES (?, ?, ?)
ON CONFLICT (region) DO UPDATE SET date = excluded.date, json = excluded.json {_IF_NO_OLDER}"""


def save_results(database: sqlite3.Connection, update: Update) -> None:
    region = update.region
    database.executemany(_SAVE_ESTIMATE, [(region, str(date), json) for date, json in update.estimates])
    for kind in LATEST_ONLY:
        for date, json in update.messages(kind)[-1:]:
            database.execute(_SAVE_LATEST.format(table=kind.table), (region, str(date), json))
    save_pooled(database, region, update.pooled[-1:])
    try:
        save_outcomes(database, update)
    except (ValueError, KeyError, TypeError):  # No new result depends on the stored ones.
        log.error("a stored estimate of %r is damaged; run `rtstream check --repair`", region)
    for withdrawn in update.withdrawn:
        _withdraw(database, withdrawn)


def mark_changed(database: sqlite3.Connection, update: Update) -> None:
    """Give the region another fingerprint, or none if it has no estimates."""
    region = update.region
    old = database.execute("SELECT fingerprint FROM regions WHERE region = ?", (region,)).fetchone()
    news = b"".join(json for _, json in update.estimates[-1:] + update.forecasts[-1:])
    database.execute(
        "UPDATE regions SET fingerprint = (SELECT ?1 FROM estimates WHERE region = ?2) WHERE region = ?2",
        (xxhash.xxh32_intdigest(news + repr(old).encode()), region),
    )


def _withdraw(database: sqlite3.Connection, withdrawn: Withdrawn) -> None:
    covered = f"region = ? AND {_revision('json')} <= ?"
    values = withdrawn.region, withdrawn.revision
    if withdrawn.date:
        query = f"DELETE FROM estimates WHERE {covered} AND date = ?"
        if database.execute(query, (*values, str(withdrawn.date))).rowcount:
            drop_outcomes(database, withdrawn.region, withdrawn.date)
    else:
        table = next(kind.table for kind in LATEST_ONLY if kind.name == withdrawn.kind)
        database.execute(f"DELETE FROM {table} WHERE {covered}", values)
        if withdrawn.kind == POOLED.name:
            withdraw_pooled(database, *values)
