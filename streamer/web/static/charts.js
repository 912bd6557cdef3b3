// A region's charts, from /api/v1/chart. filter_state/plots/region.py draws the same on paper.

import { Panel, middle, time } from "./panel.js";
import {
  $, FLAGS, amount, chance, count, element, interval, isAveraged, numberIn, periodName, plural, ratio, withExponent,
} from "./words.js";

const SIGNS = { missing: "×", deferred: "|", negative: "▽", outlier: "◇", provisional: "○", suppressed: "□" };
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const wholeNumber = (value) => (Number.isInteger(value) ? (value < 1e5 ? count(value) : compact.format(value)) : null);
const shortValue = (value) => (value && (value < 1e-3 || value >= 1e7) ? withExponent(value) : compact.format(value));
const axisFormat = (measure) => ({ count: wholeNumber, percent: (value) => `${shortValue(value)}%` })[measure] ?? shortValue;
const summary = (values, style) => `${style(values.median)} (95%: ${interval(values, style)})`;
const flagged = (periods, flag) => periods.filter((period) => period.flags.includes(flag));
let panels = [];

export function clearCharts() {
  panels = [];
  $("#charts").replaceChildren();
  $("#diagnostics").replaceChildren();
}

// Whoever is reading a chart keeps their place in it when new counts come.
export function drawCharts(chart, width) {
  const last = Math.max(...[chart.periods, chart.forecast].map((rows) => time((rows.at(-1) ?? chart.periods[0]).date)));
  const frame = { width, dates: [Math.min(time(chart.periods[0].start), last - 7) - 0.5, last + 0.5] };
  const main = [rtPanel(chart, frame), countPanel(chart, frame), pastPanel(chart, frame)].filter(Boolean);
  const diagnostics = essPanel(chart, frame);
  const [before, focused] = [panels, document.activeElement];
  panels = [...main, diagnostics];
  $("#charts").replaceChildren(...main.map((panel) => panel.figure));
  $("#diagnostics").replaceChildren(diagnostics.figure);
  for (const { figure, svg } of before) {
    const panel = panels.find((each) => each.figure.id === figure.id);
    if (svg === focused) panel?.svg.focus({ preventScroll: true });
    if (figure.dataset.chosen && (svg === focused || figure.dataset.hovered)) panel?.returnTo(+figure.dataset.chosen);
  }
  for (const { figure } of panels) {
    figure.onpointermove = () => (figure.dataset.hovered = "yes");
    figure.onpointerleave = () => delete figure.dataset.hovered;
  }
}

function rtPanel({ periods, smoothed, dated_by: datedBy, rt_limits: limits }, frame) {
  const title = datedBy ? `Rt, by date of ${datedBy}` : "Rt in real time, by date of report";
  const panel = new Panel({ ...frame, id: "rt", title, height: 190, limits, format: (value) => +value.toFixed(2) + "" });
  const lead = smoothed.length ? smoothed : periods;
  const median = (row) => row.rt.median;
  // With the day before the first partial one, so that the dotted line joins the solid one.
  const isPartial = (row, n) => row.partial || smoothed[n + 1]?.partial;
  panel.line("threshold", "", [0, 1], () => 1, (end) => frame.dates[end]);
  panel.line("rt", datedBy ? "smoothed" : "median", lead, (row) => (row.partial ? null : median(row)));
  panel.line("rt partial", "", smoothed.filter(isPartial), median);
  panel.band("unsettled", "partial", smoothed.filter(isPartial), () => limits[0], () => limits[1]);
  for (const share of [50, 95]) {
    panel.band(`rt${share}`, `${share}%`, lead, (row) => row.rt[`lo${share}`], (row) => row.rt[`hi${share}`]);
  }
  if (datedBy) panel.line("real-time", "real time, by date of report", periods, median);
  panel.boxes("warming area", "warming up", flagged(periods, "warming_up"), () => limits[0], () => limits[1], 1);

  const then = new Map(periods.map((period) => [period.date, period]));
  const now = new Map(smoothed.map((row) => [row.date, row]));
  const stops = [...new Set([...then.keys(), ...now.keys()])].sort().map((date) => {
    const [row, estimate] = [now.get(date), then.get(date)];
    const words = [
      row && `smoothed ${summary(row.rt, ratio)}, P(Rt > 1) ${chance(row.p_growing)}${row.partial ? ", partial" : ""}`,
      estimate && `real time ${summary(estimate.rt, ratio)}`,
    ];
    return [time(date), `${periodName({ date }, "day", true)}: ${words.filter(Boolean).join("; ")}`];
  });
  return panel.readOut(stops, time(lead.at(-1).date));
}

function countPanel({ rhythm, measure, heading: title, periods, forecast, is_pooled: isPooled, seasons, count_limits: limits }, frame) {
  const panel = new Panel({ ...frame, id: "counts", title, height: 190, limits, format: axisFormat(measure) });
  const [cases, style] = [(period) => numberIn(period) ?? 0, amount(measure)];
  const perDay = rhythm === "day" && !isAveraged(measure) ? " a day" : "";
  const [nothing, written] = measure === "count" ? ["no count", (n) => plural(n, "case")] : ["no value", style];
  const toMiddle = time(periods.at(-1).date) - middle(periods.at(-1));
  panel.boxes("bar area", "", periods, () => 0, cases);
  if (rhythm === "day") panel.line("mean", "7-day mean", periods, (period) => period.level);
  for (const { years_ago: years, counts } of seasons) {
    const label = `${plural(years, "year")} before`;
    panel.line(`season years${years}`, label, counts, (row) => row.level, (row) => time(row.date) - toMiddle);
  }
  const provisional = periods.filter((period) => period.nowcast);
  panel.boxes("nowcast", "nowcast 95%", provisional, (row) => row.nowcast.lo95, (row) => row.nowcast.hi95, 0);
  const forecastName = isPooled ? "pooled forecast" : "forecast";
  drawForecasts(panel, forecast, rhythm === "day", forecastName);
  for (const [flag, sign] of Object.entries(SIGNS)) panel.signs(flag, FLAGS[flag][0], sign, flagged(periods, flag), cases);
  if (forecast.some((row) => row.hi95 > limits[1])) panel.legend.append(element("span", {}, "↑ the 95% runs off the top"));

  const earlier = seasons.map(({ years_ago: years, counts }) => [years, new Map(counts.map((row) => [row.date, row.level]))]);
  const stop = (row, ...words) => {
    for (const [years, levels] of earlier) {
      const level = levels.get(row.date) ?? null;
      if (level !== null) words.push(`${plural(years, "year")} before ${style(level)}${perDay}`);
    }
    return [middle(row), `${periodName(row, rhythm, true)}: ${words.filter(Boolean).join("; ")}`];
  };
  const reported = (period) =>
    stop(
      period,
      numberIn(period) === null ? nothing : written(numberIn(period)),
      period.flags.filter((flag) => flag in SIGNS).join(", "),
      period.nowcast && `${interval(period.nowcast, style)} when complete`,
    );
  const stops = [...periods.map(reported), ...forecast.map((row) => stop(row, `${forecastName} ${summary(row, style)}`))];
  return panel.readOut(stops.sort(([a], [b]) => a - b), middle(periods.at(-1)));
}

function pastPanel({ rhythm, measure, is_pooled: isPooled, past_forecasts: past }, frame) {
  if (!past.length) return null;
  const unit = rhythm === "month" ? "month" : "week";
  const limits = [0, 1.08 * Math.max(...past.flatMap((row) => [row.hi95, row.reported]))];
  const title = `${isPooled ? "Its own forecasts" : "Forecasts"} made a ${unit} before, and what was then reported`;
  const panel = new Panel({ ...frame, id: "past", title, height: 125, limits, format: axisFormat(measure) });
  const style = amount(measure);
  const held = (row) => row.lo95 <= row.reported && row.reported <= row.hi95;
  drawForecasts(panel, past, false);
  panel.signs("held", "reported", "●", past.filter(held), (row) => row.reported);
  panel.signs("missed", "outside the 95%", "◆", past.filter((row) => !held(row)), (row) => Math.max(row.reported, 0));
  const stops = past.map((row) => {
    const expected = row.median === null ? `95%: ${interval(row, style)}` : summary(row, style);
    return [middle(row), `${periodName(row, unit, true)}: forecast ${expected}; reported ${style(row.reported)}`];
  });
  return panel.readOut(stops, stops.at(-1)[0]);
}

// As a fan, for days; otherwise as a box for each week or month.
function drawForecasts(panel, rows, asFan, label = "forecast") {
  const [median, medians] = [(row) => row.median, rows.filter((row) => row.median !== null)];
  if (asFan) panel.line("forecast dashed", label, medians, median);
  else panel.boxes("forecast", label, medians, median, median);
  for (const share of [50, 95]) {
    const bounds = [(row) => row[`lo${share}`], (row) => row[`hi${share}`]];
    if (asFan) panel.band(`forecast${share}`, `${share}%`, rows, ...bounds);
    else panel.boxes(`forecast${share} area`, `${share}%`, rows, ...bounds);
  }
}

function essPanel({ rhythm, periods }, frame) {
  const limits = [0, 1.08 * periods.reduce((most, { ess }) => Math.max(most, ess.outer, ess.inner), 1)];
  const panel = new Panel({ ...frame, id: "ess", title: "Effective sample size", height: 110, limits, format: wholeNumber });
  for (const layer of ["outer", "inner"]) panel.line(layer, layer, periods, (period) => period.ess[layer]);
  panel.signs("low_ess", "low ESS", "▲", flagged(periods, "low_ess"), ({ ess }) => Math.min(ess.outer, ess.inner));
  const stops = periods.map((period) => [
    time(period.date),
    `${periodName(period, rhythm, true)}: outer ${count(period.ess.outer)}, inner ${count(period.ess.inner)}`,
  ]);
  return panel.readOut(stops, stops.at(-1)[0]);
}
