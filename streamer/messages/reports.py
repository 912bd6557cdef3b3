"""The input message: `receive` turns one payload into a report, or into the reason why it is not one."""

import dataclasses
import datetime as dt
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import orjson
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic.dataclasses import dataclass
from pydantic.json_schema import SkipJsonSchema

from filter_state.data.measures import Measure
from streamer.messages.envelopes import DELETE, OP, is_framed, operation, record_in, why_unusable
from streamer.messages.series_names import Labels, series_name
from streamer.messages.suppression import Markers, bound_of, is_sentinel
from streamer.support.errors import explain

MAX_MESSAGE_BYTES = 64 * 1024
MAX_PAYLOAD_BYTES = 1024
MAX_COUNT = 2_000_000_000
MAX_POPULATION = 100_000_000_000
MAX_VALUE = 1e18  # Gene copies in a city's wastewater reach 1e16 a day.
MAX_SPAN = 366
MAX_SUPPRESSED = 100
EARLIEST_DATE = dt.date(1500, 1, 1)
UNSTATED_DATE = "1970-01-01"
"""What Debezium puts in a delete for a date that it does not know, if the column cannot be null."""

_SPACES = str.maketrans("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", "  ")
_PADDING = " \0\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"


def _refuse_booleans(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _refuse_numbers(value: object) -> object:
    # pydantic would read 20210307 as seconds since 1970.
    if value.count("-") < 2 if isinstance(value, str) else isinstance(value, int | float):
        raise ValueError("must be a date written YYYY-MM-DD")
    return value


def _plausible(date: dt.date) -> dt.date:
    if (date - dt.date.today()).days > 1:
        raise ValueError(f"{date} is after tomorrow")
    if date < EARLIEST_DATE:
        raise ValueError(f"{date} is before {EARLIEST_DATE}")
    return date


@lru_cache(maxsize=1 << 14)
def region_name(name: str) -> str:
    """One spelling per region, whatever spaces surround it and however its accents are encoded."""
    name = unicodedata.normalize("NFC", name.translate(_SPACES).strip().strip(_PADDING))
    if not name:
        raise ValueError("must not be empty")
    if name == "__debezium_unavailable_value":
        raise ValueError("is Debezium's placeholder for a value that it lacks; set REPLICA IDENTITY FULL")
    return name


_Number = BeforeValidator(_refuse_booleans)
Value = Annotated[float, Field(ge=0, le=MAX_VALUE, allow_inf_nan=False), _Number]
Denominator = Annotated[float, Field(ge=0, le=MAX_POPULATION, allow_inf_nan=False), _Number]
Count = Annotated[int, Field(ge=-MAX_COUNT, le=MAX_COUNT), _Number]
Population = Annotated[int, Field(ge=1, le=MAX_POPULATION), _Number]
Bound = Annotated[int, Field(ge=0, le=MAX_SUPPRESSED), _Number]
Span = Annotated[int, Field(ge=1, le=MAX_SPAN), _Number]
Date = Annotated[dt.date, BeforeValidator(_refuse_numbers), AfterValidator(_plausible)]
Region = Annotated[str, Field(max_length=200), AfterValidator(region_name)]
# Labels come only from --split-by. JSON has no tuples, so this ignores a message's own field named "labels".
_NotFromJson = BeforeValidator(lambda labels: labels if isinstance(labels, tuple) else ())


def contradiction(cases: int | None, imported: int | None, at_most: int | None) -> str | None:
    """Why fields that are each valid cannot stand together. A negative count is a correction, and may."""
    if cases is not None and at_most is not None and cases > at_most:
        return "cases must not be more than at_most; a suppressed count's cases is null"
    if cases is not None and imported is not None and cases >= 0 and not 0 <= imported <= cases:
        return "imported must be between 0 and cases, of which it is a part"
    return None


def _cases_or_value(schema: dict[str, Any]) -> None:
    schema["required"].remove("cases")
    schema["anyOf"] = [{"required": ["cases"]}, {"required": ["value"]}]


@dataclass(frozen=True, slots=True, config=ConfigDict(json_schema_extra=_cases_or_value))
class Report:
    """One region's count, or under --measure its value, for one date. Unknown fields are ignored."""

    region: Region
    date: Date
    cases: Annotated[Count | None, Field(description="Negative is a correction; null is unknown.")]
    population: Population | None = None
    as_of: Annotated[Date | None, Field(description="The date on which this count was known.")] = None
    days: Annotated[Span | None, Field(description="The length of a total that ends on date.")] = None
    deaths: Count | None = None
    recovered: Count | None = None
    imported: Annotated[Count | None, Field(description="How many of cases were infected elsewhere.")] = None
    at_most: Annotated[Bound | None, Field(description="The bound on a suppressed count.")] = None
    labels: SkipJsonSchema[Annotated[Labels, _NotFromJson]] = ()
    value: Annotated[Value | None, Field(description="A rate, percentage or level; null is unknown.")] = None
    denominator: Annotated[Denominator | None, Field(description="The size of a value's sample.")] = None

    def __post_init__(self) -> None:
        if reason := contradiction(self.cases, self.imported, self.at_most):
            raise ValueError(reason)

    @property
    def series(self) -> str:
        return series_name(self.region, self.labels) if self.labels else self.region

    def misfit(self, measure: Measure) -> str | None:
        """Why it cannot join a series of this measure. A series reads `cases` or `value`, never both."""
        if measure is Measure.COUNT:
            if self.value is not None and self.cases is None:
                return "value: the series holds counts; send cases, or give --measure rate, percent or level"
        elif self.value is None:
            if self.cases is not None or self.at_most is not None:
                return f"cases: the series' measure is {measure}, so it takes a number in value, not a count"
        elif self.value > measure.most:
            return f"value: {self.value} is over 100, and the series holds percentages"
        elif self.denominator is not None and self.denominator < 1:
            return "denominator: must be 1 or more beside a value; without a sample, send a null value"
        return None

    def to_json(self) -> bytes:
        """Labels are fields like the others, so that `receive` finds them again."""
        fields = {name: getattr(self, name) for name in MESSAGE_FIELDS} | dict(self.labels)
        return orjson.dumps({k: v for k, v in fields.items() if v is not None or k == "cases"})


@dataclass(frozen=True, slots=True)
class Removal(Report):
    """Takes back the reports of a series and date, as if they had never come; with an as_of, only that
    vintage's. It has no count, and travels among the reports because their order matters."""

    def to_json(self) -> bytes:
        return orjson.dumps(orjson.loads(Report.to_json(self)) | {OP: DELETE})


@dataclass(frozen=True, slots=True)
class Rejected:
    """A message that was set aside."""

    reason: Annotated[str, Field(description="Names the field and the cause.")]
    source: Annotated[str, Field(description="A file's line, or a Kafka partition's offset.")]
    payload: Annotated[str, Field(description="The message as text, cut to 1 KiB.")]

    def to_json(self) -> bytes:
        return orjson.dumps(self)


class Received(NamedTuple):
    """A valid report and where it came from, in case its region's ledger refuses it."""

    report: Report
    source: str


REPORT = TypeAdapter(Report)
REPORT_FIELDS = tuple(field.name for field in dataclasses.fields(Report))
MESSAGE_FIELDS = tuple(field for field in REPORT_FIELDS if field != "labels")
VALUE_FIELDS = ("value", "denominator")
"""Beside a count they are ignored if they are not valid, since such a feed may use the names otherwise."""
# The adapter's own method only forwards to this one, and takes a quarter as long again.
_report_from_json: Callable[[bytes], Report] = REPORT.validator.validate_json
_REMOVAL = TypeAdapter(Removal)
_LABEL: TypeAdapter[str] = TypeAdapter(Region)


def unchecked_report(*values: object) -> Report:
    """Skips validation, which a table has done for whole columns. `values` are in REPORT_FIELDS' order."""
    report, put = object.__new__(Report), object.__setattr__
    for field, value in zip(REPORT_FIELDS, values, strict=True):
        put(report, field, value)
    return report


def reject(reason: str, source: str, payload: bytes | str) -> Rejected:
    raw = payload.encode(errors="replace") if isinstance(payload, str) else payload
    text = raw[:MAX_PAYLOAD_BYTES].decode(errors="backslashreplace")
    cut = text.encode()[:MAX_PAYLOAD_BYTES].decode(errors="ignore")
    return Rejected(reason, source.encode(errors="replace").decode(), cut)


def receive(
    payload: bytes,
    source: str,
    split_by: Sequence[str] = (),
    markers: Markers | None = None,
    record: dict[str, Any] | None = None,
) -> Received | Rejected:
    """Reads one JSON message, which may be in an envelope. If `record` is given, it is read instead."""
    if len(payload) > MAX_MESSAGE_BYTES:
        return reject("message: over 64 KiB", source, payload)
    try:
        report = None if split_by or markers or record is not None else _plain_report(payload)
        report = report or _unwrapped_report(payload, split_by, markers or {}, record)
    except ValidationError as error:
        return reject(explain(error), source, payload)
    except ValueError as error:
        return reject(str(error), source, payload)
    if is_sentinel(report.cases):
        reason = (
            f"cases: {report.cases} is a marker, not a count; send null, or give --suppressed={report.cases}"
        )
        return reject(reason, source, payload)
    return Received(report, source)


def _plain_report(payload: bytes) -> Report | None:
    """The fast path: nearly every message is a valid report as it stands. So is a flat change event, but it
    may be a delete, and so any message with a field such as `__op` is left to the slow path."""
    try:
        return None if b'"__' in payload else _report_from_json(payload)
    except ValidationError:
        return None


def _unwrapped_report(
    payload: bytes, split_by: Sequence[str], markers: Markers, record: dict[str, Any] | None
) -> Report:
    if record is None and (record := record_in(payload)) is None:
        if is_framed(payload):
            raise ValueError(
                "message: not JSON; after Schema Registry's frame, Avro and Protobuf are not read"
            )
        # pydantic says what is wrong, or else reads what only it can, such as NaN in an unknown field.
        record = orjson.loads(_report_from_json(payload).to_json())
    if reason := why_unusable(op := operation(record)):
        raise ValueError(reason)
    if op == DELETE:
        as_of = None if record.get("as_of") == UNSTATED_DATE else record.get("as_of")
        place = {"region": record.get("region"), "date": record.get("date"), "as_of": as_of, "cases": None}
        return _labelled(_REMOVAL.validate_python(place), record, split_by)
    if (bound := bound_of(record.get("cases"), markers)) is not None:
        record |= {"cases": None, "at_most": bound}
    for field in ("deaths", "recovered", "imported", "value", "denominator"):
        if bound_of(record.get(field), markers) is not None:
            record[field] = None
    fields = {field: record[field] for field in record.keys() - split_by if field in MESSAGE_FIELDS}
    return _labelled(_validated(fields), record, split_by)


def _labelled(report: Report, record: dict[str, Any], split_by: Sequence[str]) -> Report:
    labels = tuple((field, _label(record, field)) for field in sorted(split_by))
    return dataclasses.replace(report, labels=labels) if labels else report


def _validated(fields: dict[str, Any]) -> Report:
    """Goes through JSON again, so that a field is judged, and its error worded, as on the fast path."""
    try:
        return _report_from_json(orjson.dumps({"cases": None} | fields if "value" in fields else fields))
    except orjson.JSONEncodeError:
        raise ValueError("message: nested too deeply") from None
    except ValidationError:
        is_count = fields.get("cases") is not None or fields.get("at_most") is not None
        if not (is_count and fields.keys() & VALUE_FIELDS):
            raise
        return _validated({field: fields[field] for field in fields.keys() - VALUE_FIELDS})


def _label(record: dict[str, Any], field: str) -> str:
    """Its value as text, so that 5, 5.0 and "5" are one label. The field's name may be in another case."""
    in_any_case = (value for name, value in record.items() if name.lower() == field.lower())
    value = record[field] if field in record else next(in_any_case, None)
    try:
        return _LABEL.validate_python(
            str(value).lower().removesuffix(".0") if isinstance(value, int | float) else value
        )
    except ValidationError:
        raise ValueError(f"{field}: --split-by needs text of 1 to 200 characters, or a number") from None
