// How values are put into words and elements. Text only ever enters the page as a text node.

export const TRENDS = {
  growing: ["▲", "Growing"],
  likely_growing: ["△", "Likely growing"],
  not_changing: ["◇", "Not changing"],
  likely_declining: ["▽", "Likely declining"],
  declining: ["▼", "Declining"],
  not_estimated: ["○", "Not estimated"],
};

export const FLAGS = {
  missing: ["missing", "Nothing was reported for the period."],
  deferred: ["deferred", "The day’s cases are expected in a later count."],
  negative: ["negative", "The count is a correction, and is not learnt from."],
  outlier: ["outlier", "The report is far from what the model expected."],
  low_ess: ["low ESS", "Few particles explain the report, so the intervals may be too narrow."],
  warming_up: ["warming up", "The first two weeks, in which the estimate rests largely on the prior."],
  suppressed: ["suppressed", "The count is hidden because it is small."],
  provisional: ["provisional", "The report is still expected to be revised."],
};

export const $ = (selector) => document.querySelector(selector);

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

export function shape(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

export const small = (...children) => element("small", {}, ...children);
export const numberCell = (...children) => element("td", { className: "number" }, ...children);

export const count = (value) => (value === null ? "–" : Math.round(value).toLocaleString("en"));
export const withExponent = (value) => (+value.toPrecision(3)).toExponential().replace("+", "");

// A count is whole. A value keeps three significant digits in any unit, as in filter_state/data/measures.py.
export function amount(measure) {
  const significant = (value) => {
    if (value && (value < 1e-4 || value >= 1e7)) return withExponent(value);
    return value >= 100 ? count(value) : value.toLocaleString("en", { maximumSignificantDigits: 3 });
  };
  const sign = measure === "percent" ? "%" : "";
  return (value) => (measure === "count" || value === null ? count(value) : significant(value) + sign);
}

export const NOUNS = { count: "Cases", rate: "Rate", percent: "Percentage", level: "Level" };
export const isAveraged = (measure) => measure === "percent" || measure === "level";
export const numberIn = (period) => period.cases ?? period.value ?? null;
export const ratio = (value) => value.toFixed(2);
export const interval = (values, style) => `${style(values.lo95)}–${style(values.hi95)}`;
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

export function chance(probability) {
  if (probability > 0.99) return "over 99%";
  return probability < 0.01 ? "under 1%" : `${Math.round(100 * probability)}%`;
}

export function day(date, extra = {}) {
  return new Date(date).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC", ...extra });
}

export const DAY_MS = 86_400_000;
// The fewest days that a period can have.
export const PERIOD_DAYS = { day: 1, week: 7, month: 28 };
export const daysBetween = (earlier, later) => Math.floor((new Date(later) - new Date(earlier)) / DAY_MS);

// So many days in whole periods, as in "3 weeks". The 3 extra days let February count as a month.
export const duration = (days, rhythm) =>
  plural(Math.floor(rhythm === "month" ? (days + 3) / 30.4 : days / PERIOD_DAYS[rhythm]), rhythm);

// A stretch that is not a whole week or month, as where a feed changed its rhythm, is named by both its ends.
export function periodName({ start, date }, rhythm, withYear = false) {
  const year = withYear ? { year: "numeric" } : {};
  const days = start ? daysBetween(start, date) + 1 : PERIOD_DAYS[rhythm];
  if (days === 1) return day(date, { weekday: "short", ...year });
  if (days === 7) return `Week to ${day(date, year)}`;
  const isMonth = !start || (days >= 28 && days <= 31 && start.endsWith("-01"));
  return isMonth ? day(date, { day: undefined, month: "long", year: "numeric" }) : `${day(start)} to ${day(date, year)}`;
}

// How far a region's last report is behind the newest of any, in words, or "" if it is up to date. A lag of a day
// or two, as over a weekend, does not count, nor one shorter than the region's own week or month.
export function behind(region, newestReport) {
  const days = region.last_report ? daysBetween(region.last_report, newestReport) : 0;
  return days >= Math.max(3, PERIOD_DAYS[region.rhythm]) ? `${duration(days, region.rhythm)} behind` : "";
}

export const recentCases = (region) =>
  region.recent_cases === null && region.recent_flags.includes("suppressed")
    ? "hidden"
    : amount(region.measure)(region.recent_cases ?? region.recent_value);

export const labelChips = (labels) =>
  Object.entries(labels).map(([field, value]) => element("span", { className: "label", title: field, dir: "auto" }, value));

export function trendLabel(trend) {
  const [sign, words] = TRENDS[trend];
  return element("span", { className: `trend ${trend}` }, element("i", { ariaHidden: "true" }, sign), words);
}

export function flagLabels(flags) {
  return flags.map((flag) => {
    const [words, title] = FLAGS[flag] ?? [flag, ""];
    return element("span", { className: "flag", title }, words);
  });
}

// The address of a route. A list in `query` repeats its key, and an empty, false or zero value is left out.
export function api(route, query) {
  const pairs = Object.entries(query).flatMap(([key, values]) => [values].flat().map((value) => [key, value]));
  return `api/v1/${route}?${new URLSearchParams(pairs.filter(([, value]) => value))}`;
}
