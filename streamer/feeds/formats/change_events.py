"""A database's change events, where they must be read as a table: the rows that they leave in it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from streamer.feeds.formats.grid import Grid, Row
from streamer.feeds.reading import Reading
from streamer.messages.envelopes import DELETE, DELETED, OP, UPDATE, operation, why_unusable
from streamer.messages.reports import reject

_ADVICE = "send whole change events from the table's snapshot on, under REPLICA IDENTITY FULL"
_NO_SUCH_ROW = f"op: the deleted row is not, cell for cell, an earlier one, so its count may stand; {_ADVICE}"
_BLIND_UPDATE = f"op: the updated row is not known, so it would be counted twice; {_ADVICE}"


def remaining_rows(grid: Grid, reading: Reading) -> Grid:
    """Without deletes and the rows that they delete. A grid that holds no events is returned as it is.

    An update that says what its row was has been split in two, under one row number: a delete of the old
    row, and then the update.
    """
    names = grid.header.cells
    if OP not in names and DELETED not in names:
        return grid
    adds_up = reading.settings.sum or reading.settings.line_list or reading.settings.increments
    own = [column for column, name in enumerate(names) if not name.startswith("__")]
    # For each hash of a row's cells, the positions of such rows that have not been deleted.
    standing: dict[int, list[int]] = defaultdict(list)
    gone: set[int] = set()
    reasons: dict[int, str] = {}
    last_deleted = None
    for position, (number, cells) in enumerate(grid.rows()):
        reading.tick()
        if not isinstance(cells, list) or len(cells) != len(names) or cells == names:
            continue
        op = operation(dict(zip(names, cells, strict=True)))
        alike = standing[hash(tuple(cells[column] for column in own))]
        if reason := why_unusable(op):
            reasons[position] = reason
        elif op == DELETE and alike:
            gone |= {alike.pop(), position}
            last_deleted = number
        elif op == DELETE:
            reasons[position] = _NO_SUCH_ROW
        elif op != UPDATE or number == last_deleted:
            alike.append(position)
        elif adds_up:
            reasons[position] = _BLIND_UPDATE
        else:
            # It corrects an earlier row that is not known. Deleting it later would bring that row's count
            # back, so it is not listed as standing, and such a delete is rejected.
            alike.clear()

    def rows() -> Iterator[Row]:
        for position, (number, cells) in enumerate(grid.rows()):
            if position in reasons:  # The row is not quoted, since it may be a patient's.
                yield number, reject(reasons[position], f"{grid.source}{number}", "")
            elif position not in gone:
                yield number, cells

    return replace(grid, rows=rows, has_corrections=True)
