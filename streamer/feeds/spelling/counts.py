"""Numbers as people write them. Whether 1.234 is a thousand or a fraction is decided from all cells."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from streamer.feeds.refusals import TooLittle, quoted

_UNKNOWN = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "...", ":", "?", "\\n"} | {
    *("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "nd", "n/d", "n.d.", "null", "none"),
    *("missing", "unknown", "not available", "not reported", "no data"),
}
_IMPORTED = dict.fromkeys(["yes", "y", "true", "t", "imported"], True)
_IMPORTED |= dict.fromkeys(["no", "n", "false", "f", "local"], False)
# How far arithmetic on floats may leave a count from a whole number.
_ROUNDING_ERROR = 1e-6
# A smaller population with a fraction is more likely given in thousands or millions.
_SMALLEST_ESTIMATED_POPULATION = 1000
_OTHER_MARK = {".": ",", ",": "."}
# Such as 1.234, which may be a thousand or a fraction.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def _pattern(mark: str) -> re.Pattern[str]:
    group = f"[{_OTHER_MARK[mark]} ']"
    # Groups of two are India's lakhs and crores.
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"([+-]?)({grouped}|\d{{1,30}}|(?=[{mark}]\d))(?:[{mark}](\d*))?(e[+-]?\d{{1,2}})?")


_NUMBER = {mark: _pattern(mark) for mark in _OTHER_MARK}


class NotWhole(ValueError):
    """A number with a fraction."""


def _tidy(text: str) -> str:
    # Compatibility forms would make a footnote's raised 1 into one more digit.
    if not text.isascii() and not any(unicodedata.category(letter) == "No" for letter in text):
        text = unicodedata.normalize("NFKC", text)
        text = text.replace("\N{MINUS SIGN}", "-").replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    return text.strip().lower()


def is_unknown(text: str) -> bool:
    return _tidy(text) in _UNKNOWN


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(_tidy(text).rstrip(" %")) for pattern in _NUMBER.values())


def says_imported(text: str) -> bool | None:
    """What a word in a column of imported cases says of its row; None if it is no such word."""
    return _IMPORTED.get(_tidy(text))


def number(text: str, decimal_mark: str) -> Decimal | None:
    """None if the cell says that the number is unknown. Raises ValueError."""
    if is_unknown(text):
        return None
    match = _NUMBER[decimal_mark].fullmatch(_tidy(text))
    if not match:
        raise ValueError(f"{quoted(text)} is not a number (for a hidden small count, give --suppressed)")
    sign, whole, fraction, exponent = match.groups("")
    return Decimal(f"{sign}0{''.join(filter(str.isdecimal, whole))}.{fraction}0{exponent}")


def whole_number(text: str, decimal_mark: str) -> int | None:
    if text.isdecimal() and len(text) < 20:
        return int(text)
    if (found := number(text, decimal_mark)) and abs(found - round(found)) > _ROUNDING_ERROR:
        raise NotWhole(f"{quoted(text)} is not a whole number")
    return None if found is None else round(found)


def value(text: str, decimal_mark: str) -> float | None:
    found = number(text.strip().removesuffix("%"), decimal_mark)
    return None if found is None else float(found)


def lone_value(text: str) -> float | None:
    """Without other cells to go by, 12,5 has a decimal comma, but 1,234 cannot be read."""
    if "," in text and _EITHER.fullmatch(_tidy(text).rstrip(" %")):
        raise ValueError(f"{quoted(text)} may be thousands or a fraction")
    return value(text, decimal_mark_of([text], ",", are_values=True))


def population(text: str, decimal_mark: str) -> int | None:
    """An estimate may have a fraction. Agencies write 0 for ships and for cases not assigned to a place."""
    people = number(text, decimal_mark) or Decimal(0)
    return None if 0 <= people < _SMALLEST_ESTIMATED_POPULATION and people % 1 else round(people) or None


def decimal_mark_of(cells: Iterable[str], separator: str, *, are_values: bool = False) -> str:
    """The decimal mark of these distinct cells, which are counts unless they `are_values`."""
    evidence: list[tuple[str, str]] = []  # the cells that fit only one decimal mark, with that mark
    doubtful: dict[str, str] = {}  # for each mark, a cell in which it may separate thousands or decimals
    plain_lengths = set()
    for cell in cells:
        if cell.isdecimal():
            plain_lengths.add(len(cell))
        elif match := _EITHER.fullmatch(tidy := _tidy(cell).rstrip(" %")):
            doubtful.setdefault(match[1], cell)
        elif len(marks := [mark for mark in _NUMBER if _NUMBER[mark].fullmatch(tidy)]) == 1:
            evidence.append((marks[0], tidy))
    # A lone 7,5 may be a typing error, so it does not prove that 1.234 elsewhere is a thousand.
    fractions = ((mark, cell.partition(mark)[2].strip("0")) for mark, cell in evidence)
    votes = Counter(mark for mark, fraction in fractions if not (fraction and _OTHER_MARK[mark] in doubtful))
    if len(votes) == 1 or (votes and not doubtful):
        return votes.most_common(1)[0][0]
    if not doubtful:
        return "."
    # Semicolons go with decimal commas. Numbers that run up to 999 and then gain a mark are thousands.
    continental, runs_to_999 = separator == ";", max(plain_lengths, default=0) == 3
    usual = "," if continental else "."
    if are_values and list(doubtful) == [usual] and (separator == "," or not runs_to_999) and not votes:
        return usual
    if list(doubtful) == [","] and (runs_to_999 or not continental) and not votes:
        return "."
    if list(doubtful) == ["."] and runs_to_999 and continental and not votes:
        return ","
    mark, cell = next(iter(doubtful.items()))
    advice = f"give --decimal-mark '{_OTHER_MARK[mark]}' if '{mark}' separates thousands"
    advice += f", or else --decimal-mark '{mark}'" if are_values else " (a column of rates needs --measure)"
    raise TooLittle(f"{quoted(cell)} may be thousands or a rate; {advice}", decimal_mark=_OTHER_MARK[mark])
