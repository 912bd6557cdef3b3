"""JSON objects as the rows of a table: an array, or JSON Lines that are not in the report's own form."""

import codecs
import json
import re
from collections.abc import Callable, Iterator
from typing import IO

from streamer.feeds.formats.grid import Grid, Row, cell_text
from streamer.feeds.formats.header import Header
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import Refusal, TooLittle
from streamer.messages.envelopes import BEFORE, DELETE, OP, is_tombstone, operation, record_in, unwrapped
from streamer.messages.reports import MAX_MESSAGE_BYTES, reject
from streamer.support.decoding import CHUNK_BYTES

_ARRAY_START = re.compile(r"\[\s*(?=\{)")
_BETWEEN_ITEMS = re.compile(r"[\s,]*")
_MOST_KEYS = 10_000

Records = Iterator[tuple[int, object]]


def array_grid(file: IO[bytes], name: str, reading: Reading) -> Grid:
    return _grid(lambda: _array_items(file), f"{name}, item ", reading, has_corrections=False)


def lines_grid(file: IO[bytes], name: str, reading: Reading) -> Grid:
    def records() -> Records:
        file.seek(0)
        record = None
        for number, line in enumerate(file, 1):
            if line.strip() and not (record and operation(record) == DELETE and is_tombstone(line)):
                record = record_in(line) if len(line) <= MAX_MESSAGE_BYTES else None
                yield number, record or line.rstrip()

    return _grid(records, f"{name}:", reading, has_corrections=True)


def _grid(records: Callable[[], Records], source: str, reading: Reading, has_corrections: bool) -> Grid:
    keys: dict[str, object] = {}
    for _, record in _with_old_rows(records()):
        reading.tick()
        if isinstance(record, dict) and len(keys) < _MOST_KEYS:
            keys.update(record)
    if not keys:
        raise TooLittle("it holds no JSON object")

    def rows() -> Iterator[Row]:
        for number, record in _with_old_rows(records()):
            if isinstance(record, dict):
                yield number, [cell_text(record.get(key)) for key in keys]
            else:
                text = record if isinstance(record, bytes) else json.dumps(record)
                yield number, reject("message: not a JSON object, or over 64 KiB", f"{source}{number}", text)

    return Grid(Header(list(keys)), rows, source, has_corrections=has_corrections)


def _with_old_rows(records: Records) -> Records:
    """Before each update of a database's row, a delete of the row as it was."""
    for number, record in records:
        if isinstance(record, dict) and isinstance(before := record.pop(BEFORE, None), dict) and before:
            yield number, before | {OP: DELETE}
        yield number, record


def _array_items(file: IO[bytes]) -> Records:
    """The items of the file's array, which may be inside an object. It holds a megabyte or two at a time."""
    file.seek(0)
    letters, parser = codecs.getincrementaldecoder("utf-8")("surrogateescape"), json.JSONDecoder()
    text = letters.decode(file.read(CHUNK_BYTES))
    start = _ARRAY_START.search(text)
    if not start:
        raise Refusal("it holds no array of JSON objects")
    position, number = start.end(), 0
    while True:
        if len(text) - position < CHUNK_BYTES // 2 and (more := file.read(CHUNK_BYTES)):
            text, position = text[position:] + letters.decode(more), 0
        between = _BETWEEN_ITEMS.match(text, position)
        position = between.end() if between else position
        if text.startswith("]", position):
            break
        number += 1
        try:
            item, position = parser.raw_decode(text, position)
        except (ValueError, RecursionError):
            raise TooLittle(f"the JSON array is broken or cut short at item {number}") from None
        yield number, (isinstance(item, dict) and unwrapped(item)) or item
    rest = text[position + 1 :]
    if _ARRAY_START.search(rest) or ("{" in rest and "{" not in start.string[: start.start()]):
        raise Refusal("more JSON objects follow its first array; put all reports in one array")
