"""Tells a file's format from its first megabyte."""

import re
from enum import Enum, auto

from streamer.feeds.formats.delimited import csv_header
from streamer.feeds.formats.grid import cell_text
from streamer.feeds.formats.header import MOST_TITLE_ROWS, Header
from streamer.feeds.refusals import Refusal
from streamer.feeds.spelling.dates import time_of
from streamer.feeds.spelling.periods import names_a_time
from streamer.messages.envelopes import DELETE, operation, record_in
from streamer.settings.reading import ReadingSettings
from streamer.support.decoding import CHUNK_BYTES, PARQUET_MAGIC, XLS_MAGIC, ZIP_MAGIC

_UNREADABLE = {
    rb"%PDF-": "a PDF document; look for the same data as CSV or xlsx",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "packed, but not with gzip or zip; unpack it",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, not data; download the raw file",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file that it points to",
}
_ARRAY = re.compile(rb"\s*(```\w*\s*)?\[\s*\{")
_FOR_TABLES = (
    *("cumulative", "date_format", "year", "decimal_mark", "timezone", "weeks", "week_start", "monthly"),
    *("line_list", "sum", "increments", "regions_in_columns"),
)
_NUMBER_FIELDS = {"cases", "value"}
_WRAPPED_ARRAY = re.compile(rb'\s*\{.*?"\s*:\s*\[\s*\{', re.DOTALL)


class Format(Enum):
    LOG = auto()  # JSON Lines of reports: the one format that is read line by line
    RECORDS = auto()  # JSON Lines with other names, other dates or running totals
    CSV = auto()
    ARRAY = auto()
    WORKBOOK = auto()  # or a zip archive, which begins alike
    PARQUET = auto()

    @property
    def has_lines(self) -> bool:
        """Whether a file that is still being written can be read up to its last whole line."""
        return self in (Format.LOG, Format.RECORDS, Format.CSV)


def format_of(head: bytes, name: str, settings: ReadingSettings, *, whole: bool) -> Format | None:
    """None if more must be seen first, which cannot be when `whole` says that no more is coming."""
    if head.startswith((ZIP_MAGIC, XLS_MAGIC)):
        return Format.WORKBOOK
    if head.startswith(PARQUET_MAGIC):
        return Format.PARQUET
    whole = whole or len(head) >= CHUNK_BYTES
    lines = head.split(b"\n", MOST_TITLE_ROWS)[: MOST_TITLE_ROWS if whole else -1]
    objects = [found for line in lines if (found := record_in(line))]
    named_as_log = bool(re.search(r"\.(jsonl|ndjson)(\.gz)?$", name, re.IGNORECASE))
    if len(objects) < 2 and _is_array(head, objects, named_as_log):
        return Format.ARRAY
    mostly_objects = 2 * len(objects) >= sum(bool(line.strip()) for line in lines)
    texts = (line.decode(errors="replace") + "\n" for line in lines)
    if not (named_as_log or mostly_objects) and csv_header(texts, settings)[0].sure:
        return Format.CSV
    if objects:
        return Format.RECORDS if settings_for_tables(settings) or _are_rows(objects, settings) else Format.LOG
    for magic, what in _UNREADABLE.items():
        if re.match(magic, head):
            raise Refusal(f"it is {what}")
    if any(line.lstrip().startswith(b"{") and line.strip() != b"{" for line in lines):
        return Format.LOG
    if not whole or not head.strip():
        return None
    return Format.LOG if named_as_log or len(lines[0]) >= CHUNK_BYTES // 2 else Format.CSV


def _is_array(head: bytes, objects: list[dict[str, object]], named_as_log: bool) -> bool:
    if _ARRAY.match(head):
        # An array's last item, alone on its line, looks like a line of a log.
        return not objects or head.rstrip(b"` \r\n").endswith(b"]") or len(head) >= CHUNK_BYTES
    is_report = any(operation(each) or ("date" in each and each.keys() & _NUMBER_FIELDS) for each in objects)
    return not (named_as_log or is_report) and bool(_WRAPPED_ARRAY.match(head))


def settings_for_tables(settings: ReadingSettings) -> list[str]:
    """The names of the given settings that need a whole table, and cannot be applied to one message."""
    columns = {name: value for name, value in settings if name.endswith("_column")}
    renamed = [name for name, value in columns.items() if value not in (None, name.removesuffix("_column"))]
    return renamed + [name for name in _FOR_TABLES if getattr(settings, name)]


def _are_rows(objects: list[dict[str, object]], settings: ReadingSettings) -> bool:
    """Whether JSON objects are a table's rows, with their own names or dates, and not reports."""
    objects = [each for each in objects if operation(each) != DELETE]  # A delete may have only its key.
    if any(_is_in_report_form(each, settings) for each in objects):
        return False
    # One odd line is more likely a broken report than the start of a file in another form.
    tabular = [each for each in objects if Header(list(each)).has_fields(settings)]
    dated = [each for each in objects if any(names_a_time(cell_text(value)) for value in each.values())]
    # Dates alone make a table, because a line list has no counts. Read as a log, each patient's line would be
    # rejected, and rejections are published.
    return len(dated) > 1 or (len(tabular) > 1 and not any("date" in each for each in tabular))


def _is_in_report_form(record: dict[str, object], settings: ReadingSettings) -> bool:
    iso_date = re.fullmatch(r"\d{4}-\d\d-\d\d", cell_text(record.get("date")))
    has_region = isinstance(record.get("region", settings.region), str)
    has_number = "cases" in record or ("value" in record and settings.takes_values)
    return bool(iso_date and has_number and has_region and not time_of(cell_text(record.get("as_of"))))
