"""Dates and numbers as Kafka Connect and Debezium encode them, spelled as plain JSON would have them."""

import base64
import datetime as dt
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

Schema = dict[str, Any]

_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium.time."
_DAY = 86_400 * 10**9
# How many nanoseconds are in the unit that each type counts since 1970.
_UNITS = {
    f"{_CONNECT}Date": _DAY,
    f"{_CONNECT}Timestamp": 10**6,
    f"{_DEBEZIUM}Date": _DAY,
    f"{_DEBEZIUM}Timestamp": 10**6,
    f"{_DEBEZIUM}MicroTimestamp": 10**3,
    f"{_DEBEZIUM}NanoTimestamp": 1,
}
# Without a schema, a number's unit is the one that puts it between 1997 and 2079. The range is narrow enough
# that only one unit can, and that a year, a week's number or YYYYMMDD is never taken for such a date.
_LIKELY_DAYS = range(10_000, 40_000)
_AT_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)(T00:00(:00(\.0+)?)?)?(Z|[+-]\d\d:\d\d)?")
_MONGO_NUMBERS = ("$numberInt", "$numberLong", "$numberDouble", "$numberDecimal")


def fields_of(schema: Any) -> dict[str, Schema]:
    """The schema of each field of a Connect struct. Empty for anything else."""
    try:
        return {field["field"]: field for field in schema["fields"]}
    except (KeyError, TypeError):
        return {}


def plain(name: str, value: Any, schema: Schema | None) -> Any:
    """A value that does not fit its type stays as it is, for the report's own checks to name."""
    with suppress(ArithmeticError, LookupError, TypeError, ValueError):
        return _by_schema(value, schema) if schema else _by_shape(value, is_date=name in ("date", "as_of"))
    return value


def _by_schema(value: Any, schema: Schema) -> Any:
    kind = schema["name"]
    if kind == f"{_CONNECT}Decimal":
        return _decimal(value, schema["parameters"]["scale"])
    if kind == "io.debezium.data.VariableScaleDecimal":
        return _decimal(value["value"], value["scale"])
    if kind in (f"{_DEBEZIUM}IsoDate", f"{_DEBEZIUM}IsoTimestamp") and isinstance(value, str):
        return _date_if_midnight(value.removesuffix("Z"))  # The column has no zone, whatever the Z says.
    if kind == f"{_DEBEZIUM}ZonedTimestamp":
        return _date_if_midnight(value)
    if type(value) is int:
        return _time(value * _UNITS[kind], zone="Z" if kind.startswith(_CONNECT) else "")
    return value


def _by_shape(value: Any, is_date: bool) -> Any:
    """For a change event without a schema, and for MongoDB's extended JSON."""
    if isinstance(value, dict):
        if value.keys() == {"scale", "value"}:
            return _decimal(value["value"], value["scale"])
        ((kind, inner),) = value.items()
        if kind == "$date":
            moment = _by_shape(inner, is_date=False)
            return _date_if_midnight(moment) if isinstance(moment, str) else _time(int(moment) * 10**6, "Z")
        return float(inner) if kind in _MONGO_NUMBERS else value
    if is_date and type(value) is int:
        times = (value * unit for unit in _UNITS.values() if value * unit // _DAY in _LIKELY_DAYS)
        return next((_time(nanoseconds, zone="") for nanoseconds in times), value)
    is_iso_date = isinstance(value, str) and len(value) == len("2021-03-07Z")
    return _date_if_midnight(value) if is_date or is_iso_date else value


def _decimal(digits: str, scale: int | str) -> float:
    unscaled = int.from_bytes(base64.b64decode(digits, validate=True), signed=True)
    return float(Decimal(unscaled).scaleb(-int(scale)))


def _time(nanoseconds: int, zone: str) -> str:
    moment = dt.datetime(1970, 1, 1) + dt.timedelta(microseconds=nanoseconds // 1000)
    return _date_if_midnight(moment.isoformat() + zone)


def _date_if_midnight(time: str) -> str:
    return found[1] if (found := _AT_MIDNIGHT.fullmatch(time)) else time
