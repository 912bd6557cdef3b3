// What is being looked at, and the loop that keeps it fresh. The chosen region is in the address, to be shared.

import { clearCharts, drawCharts } from "./charts.js";
import { PAGE_ROWS, buildTrendButtons, drawFaults, drawLabelFilters, drawList } from "./list.js";
import { buildGlossary, drawPeriods, drawRegion } from "./region.js";
import { $, PERIOD_DAYS, api, count, day, daysBetween, duration, element, plural } from "./words.js";

const REFRESH_MS = 2000;
const PATIENCE_MS = 20_000;
const sideBySide = matchMedia("(min-width: 1100px)");
const view = { search: "", label: [], trend: "", sort: "trend", reverse: false, offset: 0 };
// The choices of how many days to chart, in each rhythm. 0 is all of them.
const SPANS = {
  day: [["8 weeks", 56], ["6 months", 182], ["All", 0]],
  week: [["6 months", 182], ["2 years", 728], ["All", 0]],
  month: [["2 years", 730], ["5 years", 1826], ["All", 0]],
};
const chosenDays = { day: sideBySide.matches ? 182 : 56, week: 182, month: 730 };
let charted = {};
let firstListed = null;
let listScroll = 0;
let latestRefresh = 0;
let timer;

const chosenRegion = () => new URLSearchParams(location.hash.slice(1)).get("region");

async function get(route, query) {
  const response = await fetch(api(route, query), { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

// A click starts a refresh while another may be waiting for its answers. Only the latest one draws.
async function refresh() {
  clearTimeout(timer);
  const turn = ++latestRefresh;
  const isOvertaken = () => turn !== latestRefresh;
  try {
    const [list, readiness] = await Promise.all([get("regions", { ...view, limit: PAGE_ROWS }), fetch("readyz")]);
    if (isOvertaken()) return;
    if (view.offset > 0 && view.offset >= list.matches) return change({});
    // A label whose last series was forgotten is in no menu, so nobody could take its filter off.
    const offered = Object.entries(list.labels).flatMap(([field, values]) => values.map((value) => `${field}=${value}`));
    const label = view.label.filter((each) => offered.includes(each));
    if (label.length < view.label.length) return change({ label });
    firstListed ??= list.regions[0]?.region;
    const name = chosenRegion() ?? (sideBySide.matches ? firstListed : null);
    const detail = name ? await get("region", { name, days: 14 }) : null;
    if (isOvertaken()) return;
    draw(list, name, detail);
    showConnection(readiness.ok ? "live" : "paused", readiness.ok ? "Live" : "Not taking reports");
    if (detail) await refreshCharts(name, detail, isOvertaken);
    if (isOvertaken()) return;
  } catch (error) {
    if (isOvertaken()) return;
    console.warn(error);
    showConnection("lost", "Offline: these figures may be out of date");
  }
  if (!document.hidden) timer = setTimeout(refresh, REFRESH_MS);
}

// The chart is asked for again only when the region's results, or what is to be shown of them, have changed.
async function refreshCharts(name, { overview, estimates, forecast, pooled, smoothed }, isOvertaken) {
  const query = { name, days: chosenDays[overview.rhythm], seasons: $("#seasons").checked };
  const version = JSON.stringify([query, overview, estimates, forecast?.revision, pooled?.revision, smoothed?.revision]);
  if (charted.version !== version) {
    // Better no chart than an old one. The next refresh tries again.
    const chart = await get("chart", query).catch(() => null);
    if (isOvertaken()) return;
    charted = chart ? { version, chart } : {};
  }
  $("#uncharted").hidden = Boolean(charted.chart);
  whenChanged("charts", [charted.version, $("#results").clientWidth], (_, width) => {
    drawPeriods(charted.chart);
    if (charted.chart) drawCharts(charted.chart, Math.max(width, 240));
    else clearCharts();
  });
}

function drawSpans(rhythm) {
  const buttons = SPANS[rhythm].map(([words, days]) => {
    const button = element("button", { ariaPressed: days === chosenDays[rhythm] }, words);
    button.onclick = () => {
      chosenDays[rhythm] = days;
      for (const each of buttons) each.ariaPressed = each === button;
      refresh();
    };
    return button;
  });
  $("#spans").replaceChildren(...buttons);
}

// Drawing only what changed leaves selected text and tooltips alone.
const drawn = {};
function whenChanged(part, values, drawPart) {
  const text = JSON.stringify(values);
  if (drawn[part] !== text) drawPart(...values);
  drawn[part] = text;
}

function draw(list, name, detail) {
  $("#shared").hidden = !list.shared;
  whenChanged("newest", [describeFeed(list)], (text) => ($("#newest").textContent = text));
  whenChanged("faults", [list.set_aside, list.faults], drawFaults);
  whenChanged("labels", [list.labels], (labels) => drawLabelFilters(labels, view.label, (label) => change({ label })));
  whenChanged("list", [list, view, name], drawList);
  whenChanged("layout", [name], showPane);
  if (!name) return;
  whenChanged("region", [name, detail, list.newest_report], drawRegion);
  if (detail) whenChanged("spans", [detail.overview.rhythm], drawSpans);
}

// A narrow screen shows the list or the region, and comes back to the same place in the list.
function showPane(name) {
  clearCharts();
  drawPeriods(null);
  delete drawn.charts;
  if (name && $("#detail").hidden) listScroll = scrollY;
  $("#detail").hidden = !name;
  document.title = name ? `${name} · rtstream` : "rtstream";
  if (sideBySide.matches) return;
  scrollTo(0, name ? 0 : listScroll);
  if (name) $("#name").focus({ preventScroll: true });
}

function describeFeed({ total, labels, regions, newest_report: newest }) {
  if (!newest) return "";
  const age = daysBetween(newest, Date.now());
  const rhythm = Object.keys(PERIOD_DAYS).find((each) => regions.some((region) => region.rhythm === each)) ?? "day";
  const ago = age > 2 * PERIOD_DAYS[rhythm] ? ` (${duration(age, rhythm)} ago)` : "";
  const held = Object.keys(labels).length ? `${count(total)} series` : plural(total, "region");
  return `${held}, with reports to ${day(newest, { year: "numeric" })}${ago}`;
}

function showConnection(state, words) {
  whenChanged("connection", [state], () => Object.assign($("#connection"), { className: state, textContent: words }));
}

function change(changes) {
  Object.assign(view, { offset: 0 }, changes);
  refresh();
}

function turnPage(pages) {
  change({ offset: Math.max(view.offset + pages * PAGE_ROWS, 0) });
  $("#list").scrollIntoView();
}

buildGlossary();
buildTrendButtons((trend) => change({ trend: view.trend === trend ? "" : trend }));
$("#search").oninput = (event) => change({ search: event.target.value });
$("#previous").onclick = () => turnPage(-1);
$("#next").onclick = () => turnPage(1);
for (const heading of document.querySelectorAll("th[data-sort]")) {
  const sort = heading.dataset.sort;
  heading.onclick = () => change({ sort, reverse: view.sort === sort && !view.reverse });
}
$("#seasons").onchange = refresh;
onhashchange = sideBySide.onchange = document.onvisibilitychange = refresh;
refresh();
