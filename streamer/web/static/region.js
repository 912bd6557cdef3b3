// One region: its headline figures and its tables.

import {
  $, FLAGS, NOUNS, PERIOD_DAYS, amount, api, behind, chance, day, duration, element, flagLabels, interval, isAveraged,
  labelChips, numberCell, numberIn, periodName, plural, ratio, recentCases, small, trendLabel,
} from "./words.js";

const LISTED_PERIODS = 14;

export function buildGlossary() {
  for (const [words, meaning] of Object.values(FLAGS)) {
    $("#glossary").append(element("dt", {}, words), element("dd", {}, meaning));
  }
}

export function drawRegion(name, detail, newestReport) {
  $("#name").replaceChildren(detail?.overview.plain_region ?? name, ...labelChips(detail?.overview.labels ?? {}));
  $("#absent").hidden = detail !== null;
  $("#results").hidden = $("#spans").hidden = detail === null;
  if (detail === null) return;

  const { overview, estimates } = detail;
  const newest = estimates.at(-1);
  $("#caution").textContent = cautions(detail, newest, newestReport).join(" ");
  $("#caution").hidden = !$("#caution").textContent;
  $("#facts").replaceChildren(...facts(overview, newest));
  const weeks = (overview.pooled_with && detail.pooled) || detail.forecast;
  $("#weeks-ahead").replaceChildren(...(overview.rhythm === "day" && weeks ? weekRows(weeks) : []));
  $("#outlook summary").textContent = `The ${outlookName(overview)}`;
  $("#noun").textContent = NOUNS[overview.measure];
  for (const note of document.querySelectorAll("[data-measure]")) note.hidden = note.dataset.measure !== overview.measure;
  $("#smoothed-csv").hidden = !detail.smoothed;
  $("#smoothed-csv").href = api("smoothed.csv", { name });
  $("#model").textContent = `Model: ${newest.model}`;
  $("#csv").href = api("region.csv", { name });
  $("#json").href = api("region", { name });
}

export function drawPeriods(chart) {
  const { rhythm = "day", measure, periods = [], forecast = [] } = chart ?? {};
  const listed = periods.slice(-LISTED_PERIODS).reverse();
  $("#recent summary").textContent = `The last ${plural(listed.length, rhythm)}`;
  $("#recent").hidden = !listed.length;
  $("#days tbody").replaceChildren(...listed.map((period) => periodRow(period, rhythm, amount(measure))));
  $("#outlook").hidden = !forecast.length;
  $("#ahead").replaceChildren(...forecast.map((row) => forecastRow(periodName(row, rhythm), row, amount(measure))));
}

function outlookName({ pooled_with: others, rhythm }) {
  if (!others) return "forecast in numbers";
  return rhythm === "day" ? "forecast in numbers: weeks are pooled, and days are its own" : "pooled forecast in numbers";
}

function cautions({ overview, missing_days: missing }, newest, newestReport) {
  const lag = behind(overview, newestReport);
  return [
    overview.fault && `Set aside, so these figures are out of date (${overview.fault}).`,
    missing > 0 && `The figure and the downloads lack ${plural(missing, "published day")}.`,
    !overview.last_report && "Nothing is reported yet.",
    lag && `The last report is of ${day(overview.last_report)}, ${lag} the newest.`,
    newest.flags.includes("warming_up") && "Still warming up: the estimate rests largely on the prior.",
    overview.low_ess_days >= 3 &&
      `The model struggled with ${overview.low_ess_days} of the last 7 days, so the intervals may be too narrow.`,
  ].filter(Boolean);
}

function facts(overview, newest) {
  const { rt, rhythm, measure, next_period: ahead, pooled_with: others, coverage } = overview;
  const style = amount(measure);
  const noun = isAveraged(measure) ? `Mean ${NOUNS[measure].toLowerCase()}` : NOUNS[measure];
  const unit = rhythm === "month" ? "month" : "week";
  const fact = (term, value, ...notes) =>
    element(
      "div",
      {},
      element("dt", {}, term),
      element("dd", {}, element("b", {}, value), ...notes.map((note) => note && small(note))),
    );
  return [
    fact(
      `Real-time Rt, ${day(overview.date)}`,
      ratio(rt.median),
      `95%: ${interval(rt, ratio)}`,
      pace(overview.trend, newest.growth_rate, measure),
    ),
    fact(
      "Trend",
      trendLabel(overview.trend),
      overview.trend === "not_estimated" ? "Too few recent cases" : `P(Rt > 1) is ${chance(overview.p_growing)}`,
      overview.growing_days >= 2 * PERIOD_DAYS[rhythm] && `${duration(overview.growing_days, rhythm)} in a row`,
    ),
    fact(
      `${noun} in the last ${rhythm === "day" ? "7 days" : rhythm}`,
      recentCases(overview),
      element("span", {}, ...flagLabels(overview.recent_flags)),
    ),
    ahead &&
      fact(
        `${others ? "Pooled forecast" : "Forecast"}, ${unit} to ${day(ahead.ending)}`,
        style(ahead.median),
        `95%: ${interval(ahead, style)}`,
        others > 0 && `Informed by ${others.toLocaleString("en")} other series`,
        coverage.weeks > 0 && `${others ? "Its own held" : "Held"} ${coverage.within95} of ${plural(coverage.weeks, unit)}`,
      ),
  ].filter(Boolean);
}

// A doubling time means little unless the direction is clear.
function pace(trend, growthRate, measure) {
  const direction = { growing: 1, declining: -1 }[trend];
  if (Math.sign(growthRate.median) !== direction) return null;
  const days = Math.max(Math.round(Math.LN2 / Math.abs(growthRate.median)), 1);
  const [doubles, halves] = measure === "percent" ? ["Odds double", "Odds halve"] : ["Doubles", "Halves"];
  return `${direction > 0 ? doubles : halves} in ≈ ${plural(days, "day")}`;
}

function periodRow(estimate, rhythm, style) {
  return element(
    "tr",
    {},
    element("td", {}, periodName(estimate, rhythm)),
    numberCell(style(numberIn(estimate)), estimate.nowcast && small(`${interval(estimate.nowcast, style)} when complete`)),
    numberCell(`${ratio(estimate.rt.median)} (${interval(estimate.rt, ratio)})`),
    numberCell(chance(estimate.p_growing)),
    element("td", {}, ...flagLabels(estimate.flags)),
  );
}

function forecastRow(period, { median, lo50, hi50, lo95, hi95 }, style) {
  const cells = [style(median), `${style(lo50)}–${style(hi50)}`, `${style(lo95)}–${style(hi95)}`];
  return element("tr", {}, element("td", {}, period), ...cells.map((cell) => numberCell(cell)));
}

function weekRows({ weekly, quantile_levels: levels, measure = "count" }) {
  return weekly.map(({ week_ending: date, quantiles }) => {
    const [median, lo50, hi50, lo95, hi95] = [0.5, 0.25, 0.75, 0.025, 0.975].map((at) => quantiles[levels.indexOf(at)]);
    return forecastRow(element("b", {}, periodName({ date }, "week")), { median, lo50, hi50, lo95, hi95 }, amount(measure));
  });
}
