"""The names that agencies give their columns, best first, as `key` spells them."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from filter_state.data.measures import Measure

# Where a name runs two words together: newCases, per100k, startdate and DATEFROM.
_WORD_BREAK = re.compile(
    r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=\D)|(?i:(?:(?<=start)|(?<=end))(?=date)|(?<=date)(?=start|end|from|to))"
)


@lru_cache(maxsize=1 << 12)
def key(name: str) -> str:
    """A column's name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def _keys(names: str) -> tuple[str, ...]:
    return tuple(map(key, names.split()))


class Likeness(NamedTuple):
    """A name that no list has, but with one of the `wanted` words and none of the `barred`."""

    wanted: tuple[str, ...]
    barred: tuple[str, ...] = ()

    def fits(self, name: str) -> bool:
        spaced = _WORD_BREAK.sub(" ", name[:200]).replace("%", " percent ")
        words = set(map(key, re.split(r"[\W_]+", unicodedata.normalize("NFC", spaced))))
        return not words.isdisjoint(self.wanted) and words.isdisjoint(self.barred)


DATE = _keys("""
    date specimen_date onset_date date_of_onset date_onset reference_date notification_date date_reported
    daterep report_date reported_date reporting_date date_of_report time_value meldedatum datum data datahora
    fecha jour dia dato 日期 日付 дата week_ending week_end week_ending_date week_end_date week_start
    week_starting week_start_date week_beginning week_commencing datetime timestamp day week year_week time
    dates week_of
""")
_OTHER_DATES = _keys("""
    birth born nacimiento naissance death died update updated modified extract extracted extraction download
    publication published as to cases count
""")
LIKE_DATE = Likeness(_keys("date datum fecha onset ending commencing beginning"), _OTHER_DATES)
_STARTS = _keys("start starting begin beginning commencing first from von beginn début inicio desde")
LIKE_START = Likeness(_STARTS, _OTHER_DATES)
LIKE_END = Likeness(
    _keys("end ending last to until bis ende fin fim hasta"), _keys("update updated modified")
)
LIKE_WEEK = Likeness(_keys("week"), _keys("of cases count"))
LIKE_YEAR = Likeness(_keys("year"), _keys("of cases count week"))
YEAR = _keys("""
    year yr mmwr_year current_mmwr_year iso_year epi_year report_year jahr meldejahr année año ano anno jaar
""")
WEEK = _keys("""
    week year_week epiweek epi_wk epidemiological_week mmwr_week iso_week iso_year_week year_week_iso
    week_number week_no week_num wk report_week reporting_week calendar_week meldewoche kalenderwoche woche kw
    semaine semana semana_epidemiológica settimana
""")
MONTH = _keys("month year_month report_month monat meldemonat mois mes mese maand")
DAY = _keys("day tag jour dia giorno dag")
AS_OF = _keys("as_of as_of_date")
DAYS = _keys("days days_covered period_days")
AT_MOST = _keys("at_most")
IMPORTED = _keys("imported imported_cases cases_imported new_imported importados casos_importados")
LOCAL = _keys("local local_cases cases_local new_local locally_acquired autochthonous autóctonos")
POPULATION = _keys("population pop bevoelkerung bevölkerung einwohner población população popolazione")
DATED_POPULATION = re.compile(r"pop(ulation|data)?\d{4}")

# One column that names the region in full.
REGION = _keys("region region_name location_name location combined_key area_name geo_value jurisdiction")
# Otherwise a column from each level that is present, joined from the finest to the widest.
REGION_LEVELS = (
    _keys("city municipality município nome_munic commune gemeinde"),
    _keys("county admin2 district landkreis département denominazione_provincia provincia"),
    _keys("state province province_state state_name prname prefecture canton bundesland estado uf")
    + _keys("denominazione_regione regione região ccaa"),
    _keys("country country_name country_region countries_and_territories entity país pays land nation"),
)
REGION_FALLBACK = _keys("area geography place territory iso_code country_code")

# For cases, deaths and recoveries: names of daily counts, names that leave it open, and names of totals.
CASES = (
    _keys("""
        new_cases daily_cases cases_new cases_daily new_case daily_new_cases daily_confirmed new_confirmed
        new_confirmed_cases daily_confirmed_cases new_positives new_cases_by_specimen_date
        new_cases_by_publish_date nuovi_positivi nuovi_casi faelle_neu fälle_neu neue_fälle neuinfektionen
        casos_novos novos_casos casos_nuevos nuevos_casos nouveaux_cas ilitotal
    """),
    _keys("""
        cases case_count number_of_cases num_cases n_cases confirmed_cases cases_confirmed confirmed confirm
        incidence onsets count counts casos num_casos casi cas fälle faelle anzahl_fall aantal weekly_cases
        cases_weekly cases_this_week monthly_cases cases_monthly
    """),
    _keys("""
        cumulative_cases cum_cases cases_cumulative cases_cum cumulative_confirmed cumulative_confirmed_cases
        cum_cases_by_specimen_date cum_cases_by_publish_date casos_acum casos_acumulados casos_acumulado
        total_cases tot_cases cases_total total_confirmed totale_casi faelle_gesamt
    """),
)
LIKE_RATE = Likeness(_keys("rate rates percent pct inzidenz tasa taux 100 100000 million average avg mean"))
_OTHER_NUMBERS = LIKE_RATE.wanted + _keys("""
    per pro por ratio share proportion incidence median rolling moving smoothed 7 14 28 change previous prev
    last active current death deaths fatal recovered hospitalised hospitalized hospital icu severe imported
    local probable suspected expected predicted estimated lower upper date id type status
""")
_CASES = _keys("cases fälle faelle fallzahl fallzahlen casos casi cas gevallen infections notifications")
LIKE_CASES = Likeness(_CASES, _OTHER_NUMBERS)
# Weaker signs of a count, which are enough to prefer a column to one that may be a rate.
_COUNTS = _keys("""
    case count counts n number anzahl aantal confirmed positives admissions notified reported patients
""")
LIKE_COUNT = Likeness(_CASES + _COUNTS, _OTHER_NUMBERS + _keys("tests tested samples pop week days sites"))
# A count to some, and a rate to others.
COUNT_OR_RATE = key("incidence")
# These say only that the column holds numbers, so any other name comes first.
CASES_FALLBACK = _keys("numerator value observation obs_value anzahl wert valeur valor")
# A column that says what kind of number a "value" is.
LIKE_UNIT = Likeness(_keys("unit units measure metric indicator statistic einheit unité unidad"))

# For a feed of values: plain names, and then the words of each measure. "Positivity rate" is a percentage.
VALUE = _keys("value observation obs_value wert valeur valor")
_OTHER_VALUES = _keys("lower upper ci se sd error cumulative cum change previous prev expected threshold id")
_WORDS_OF_MEASURES = {
    Measure.PERCENT: "percent percentage pct perc positivity prozent anteil pourcentage porcentaje",
    Measure.LEVEL: "level beds occupancy occupied census concentration copies load viruslast index",
    Measure.RATE: "rate rates incidence inzidenz incidencia tasa taux 100 100000 million",
}
LIKE_VALUE = {measure: Likeness(_keys(words), _OTHER_VALUES) for measure, words in _WORDS_OF_MEASURES.items()}
DENOMINATOR = _keys("denominator sample_size")
PERCENT_DENOMINATOR = _keys("""
    tests new_tests number_of_tests num_tests tests_performed tested number_tested total_tests specimens
    specimens_tested total_specimens visits total_visits total_patients
""")
DEATHS = (
    _keys("new_deaths daily_deaths deaths_new new_death daily_deceased new_deceased óbitos_novos"),
    _keys("deaths deceased óbitos todesfälle décès"),
    _keys("cumulative_deaths cum_deaths óbitos_acum total_deaths tot_death total_deceased deceduti"),
)
RECOVERED = (
    _keys("new_recovered daily_recovered new_recoveries"),
    _keys("recovered recoveries"),
    _keys("cumulative_recovered cum_recovered total_recovered dimessi_guariti"),
)

# Patterns for keys. What a name SAYS is believed; what it HINTS must also show in the numbers.
SAYS_CUMULATIVE = re.compile(r"^cum|cum$|[ck]umul|^acum|^ytd|ytd$|todate|sofar|runningtotal|累[計计]")
SAYS_RESTARTS = re.compile(r"ytd|year|season")
SAYS_PROPORTION = re.compile(r"proportion|fraction")
SAYS_NEW = re.compile(r"^new|new$|daily|weekly|today|neue?$|nuov|nuev|novos")
HINTS_CUMULATIVE = re.compile(r"^tot|total|gesamt|cum|cml|^acc|acc$|running|alltime|since\d")
SAYS_SEVERAL_DAYS = re.compile(r"weekly|monthly|(this|last|per)(week|month)|(?<!\d)(7|14|28)(days?|d$|tage)")
SAYS_OTHER_PERIOD = re.compile(r"quart|qtr|trimest|biweek|fortnight|dekad")
SAYS_WEEK_START = re.compile(r"start|begin|commenc|debut|inicio|^weekof$")
SAYS_WEEK_END = re.compile(r"week.*end|^end|end(ing|date)?$")
SAYS_CALENDAR = {"iso": re.compile(r"^iso|iso$|woche|^kw$"), "mmwr": re.compile(r"mmwr")}
# Not a column's name, but that of the group that holds all the others.
TOTAL = _keys("""
    total totals grand_total all all_ages all_age_groups all_groups all_sexes all_persons overall both
    both_sexes gesamt insgesamt alle totale totaal tous todos ensemble
""")
JHU_COUNTRY = key("Country/Region")


def likeness_to_a_count(name: str) -> tuple[bool, ...]:
    """A key to sort by."""
    return LIKE_CASES.fits(name), LIKE_COUNT.fits(name), not LIKE_RATE.fits(name)


def measure_in(name: str) -> str | None:
    return next((measure.value for measure, likeness in LIKE_VALUE.items() if likeness.fits(name)), None)


def reading_as_values(name: str) -> dict[str, str]:
    """The settings that are likeliest to read this column, if it holds no counts."""
    return {"measure": measure_in(name) or Measure.RATE.value, "value_column": name}
