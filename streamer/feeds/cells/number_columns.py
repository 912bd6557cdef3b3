"""Finds the columns of counts, of values such as rates, and of a report's other numbers."""

from filter_state.data.measures import Measure
from streamer.feeds.cells.fields import COUNTS, NUMBERS
from streamer.feeds.formats.grid import Grid
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import Refusal, listed
from streamer.feeds.spelling import counts, names
from streamer.messages.reports import VALUE_FIELDS
from streamer.settings.reading import ReadingSettings

Fields = dict[str, list[int]]


def column_of(field: str, usual: tuple[str, ...], grid: Grid, settings: ReadingSettings) -> list[int]:
    """The column that the field's flag names, or else that with the first of its `usual` names, if any."""
    if (name := getattr(settings, f"{field}_column", None)) is not None and not grid.is_log:
        return [grid.header.required(name, f"--{field.replace('_', '-')}-column")] if name else []
    # In a line list these names mean other things, such as a patient's days in hospital.
    return [] if settings.line_list and field != "imported" else grid.header.usual(usual)


def says_cumulative(key: str, settings: ReadingSettings) -> bool:
    """Whether the cases are running totals, going by the flags and by the key of their column's name."""
    return settings.cumulative or (bool(names.SAYS_CUMULATIVE.search(key)) and not settings.daily)


def number_columns(grid: Grid, reading: Reading) -> Fields:
    header, settings = grid.header, reading.settings
    daily, either, totals = names.CASES
    usual = totals + either + daily if settings.cumulative else daily + either + totals
    fields = {"cases": column_of("cases", usual, grid, settings)}
    if settings.cases_column is None and not settings.line_list and settings.takes_counts:
        if not fields["cases"] and column_of("imported", names.IMPORTED, grid, settings):
            fields["local"] = header.usual(names.LOCAL)
        if not fields.get("local"):
            fields["cases"] = _likeliest_cases(fields["cases"], grid, reading)
    cases_key = header.keys[fields["cases"][0]] if fields["cases"] else ""
    are_totals = says_cumulative(cases_key, settings)
    for field, number in NUMBERS.items():
        usual = (number.totals_names if are_totals else number.daily_names) + number.usual_names
        if field == "population":
            usual += tuple(filter(names.DATED_POPULATION.fullmatch, header.keys))
        fields.setdefault(field, [] if field in VALUE_FIELDS else column_of(field, usual, grid, settings))
    if cases_key in names.LOCAL + names.IMPORTED:  # The user has picked one part to be the cases.
        del fields["imported"]
    return _with_values(fields, grid, settings)


def _likeliest_cases(usual: list[int], grid: Grid, reading: Reading) -> list[int]:
    """The column with a `usual` name, or else the only one whose name speaks of cases of the wanted kind."""
    header = grid.header
    if usual and header.keys[usual[0]] != names.COUNT_OR_RATE:
        return usual
    kinds, cumulative = (names.SAYS_CUMULATIVE, names.HINTS_CUMULATIVE), reading.settings.cumulative
    found = header.like(names.LIKE_CASES)
    found = found or [n for n in header.like(names.LIKE_COUNT) if usual and grid.holds(n, counts.is_number)]
    wanted = [n for n in found if any(kind.search(header.keys[n]) for kind in kinds) == cumulative]
    if usual and wanted:
        rivals = listed(header.cells[n] for n in wanted + usual)
        reading.warn(f"of {rivals}, the last may be a rate; give --cases-column to name the counts")
    found = wanted if usual else wanted or found or header.usual(names.CASES_FALLBACK)
    return found if len(found) == 1 else usual


def _with_values(fields: Fields, grid: Grid, settings: ReadingSettings) -> Fields:
    """`fields` with those of rates, percentages or levels, and without counts if no series takes them."""
    if not (measures := settings.measures() - {Measure.COUNT}):
        if settings.value_column:
            advice = "give --measure rate, percent or level, or --cases-column for counts"
            raise Refusal(f"--value-column: {advice}", **names.reading_as_values(settings.value_column))
        return fields
    alike = sorted({column for measure in measures for column in grid.header.like(names.LIKE_VALUE[measure])})
    fields["value"] = column_of("value", names.VALUE, grid, settings) or (alike if len(alike) == 1 else [])
    samples = names.DENOMINATOR + (names.PERCENT_DENOMINATOR if measures == {Measure.PERCENT} else ())
    fields["denominator"] = column_of("denominator", samples, grid, settings) if fields["value"] else []
    if settings.line_list or (settings.takes_counts and (fields["cases"] or fields.get("local"))):
        return fields
    if settings.takes_counts:  # One column holds counts for some series and values for the others.
        return fields | {"cases": fields["value"]}
    return {field: found for field, found in fields.items() if field not in (*COUNTS, "local", "at_most")}
