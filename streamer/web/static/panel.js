// One chart over dates: its axes, the marks that can be drawn on it, and a line that reads out its values.

import { DAY_MS, day, element, shape } from "./words.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [52, 10, 6, 20];
const TICK_ROOM = 62;

// Positions along the axis of dates, called `when` below, are days since 1970.
export const time = (date) => Date.parse(date) / DAY_MS;
export const middle = (row) => (time(row.start ?? row.date) + time(row.date)) / 2;

export class Panel {
  constructor({ id, title, width, height, dates, limits, format }) {
    Object.assign(this, { width, height, dates, limits });
    this.marks = shape("svg", { x: LEFT, width: width - LEFT - RIGHT, height: height - BOTTOM + 5 });
    this.marks.setAttribute("viewBox", `${LEFT} 0 ${width - LEFT - RIGHT} ${height - BOTTOM + 5}`);
    this.svg = shape("svg", { width, height, viewBox: `0 0 ${width} ${height}`, tabindex: 0, role: "application" });
    this.svg.setAttribute("aria-label", `${title}. The arrow keys read out its values.`);
    this.legend = element("p", { className: "legend" });
    this.readout = element("p", { className: "readout", role: "status" });
    this.figure = element("figure", { id }, element("figcaption", {}, title), this.legend, this.svg, this.readout);
    this.#drawAxes(format);
    this.svg.append(this.marks);
  }

  x = (when) => LEFT + ((when - this.dates[0]) / (this.dates[1] - this.dates[0])) * (this.width - LEFT - RIGHT);

  y(value) {
    const [low, high] = this.limits;
    // A value far off the chart is brought nearer, to keep its coordinate small. `marks` clips it either way.
    const share = Math.max(Math.min((value - low) / (high - low), 10), -10);
    return TOP + (1 - share) * (this.height - TOP - BOTTOM);
  }

  // A line breaks where a value is unknown.
  line(className, label, rows, value, at = (row) => time(row.date)) {
    const steps = runs(rows, (row) => value(row) !== null).map(
      (run) => `M${run.map((row) => this.#point(at(row), value(row))).join("L")}h0`,
    );
    this.#add(className, label, steps.join(""));
  }

  band(className, label, rows, low, high) {
    const edge = (run, value) => run.map((row) => this.#point(time(row.date), value(row)));
    const steps = runs(rows, () => true).map((run) => `M${[...edge(run, low), ...edge(run, high).reverse()].join("L")}Z`);
    this.#add(`${className} area`, label, steps.join(""));
  }

  // A box from `low` to `high` for each row, as wide as `share` of the row's period.
  boxes(className, label, rows, low, high, share = 0.8) {
    const steps = rows.map((row) => {
      const half = (share * (time(row.date) - time(row.start) + 1)) / 2;
      return `M${this.#point(middle(row) - half, low(row))}H${this.x(middle(row) + half)}V${this.y(high(row))}` +
        `H${this.x(middle(row) - half)}Z`;
    });
    this.#add(className, label, steps.join(""));
  }

  signs(className, label, sign, rows, value) {
    if (!rows.length) return;
    for (const row of rows) {
      const mark = shape("text", { class: `sign ${className}`, x: this.x(middle(row)), y: this.y(value(row)) });
      mark.append(sign);
      this.marks.append(mark);
    }
    this.legend.append(element("span", {}, element("i", { className: `sign ${className}` }, sign), label));
  }

  // Adds the cursor, which the pointer and the keys move among `stops`. Those are [when, words], oldest first.
  // It starts at the one nearest to `first`.
  readOut(stops, first) {
    const cursor = shape("line", { class: "cursor", y1: TOP, y2: this.height - BOTTOM });
    this.svg.append(cursor);
    let current;
    const show = (index) => {
      current = Math.max(0, Math.min(index, stops.length - 1));
      const [when, words] = stops[current];
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, this.x(when));
      this.readout.textContent = words;
      return when;
    };
    const nearest = (x) => {
      const distances = stops.map(([when]) => Math.abs(this.x(when) - x));
      return distances.indexOf(distances.reduce((a, b) => Math.min(a, b)));
    };
    const choose = (index) => (this.figure.dataset.chosen = show(index));
    this.svg.onpointerdown = this.svg.onpointermove = (event) => {
      const box = this.svg.getBoundingClientRect();
      choose(nearest(((event.clientX - box.left) * this.width) / box.width));
    };
    this.svg.onkeydown = (event) => {
      const by = { ArrowLeft: -1, ArrowRight: 1, PageUp: -7, PageDown: 7, Home: -Infinity, End: Infinity }[event.key];
      if (by === undefined) return;
      event.preventDefault();
      choose(current + by);
    };
    this.returnTo = (when) => choose(nearest(this.x(when)));
    show(nearest(this.x(first)));
    return this;
  }

  #point(when, value) {
    return `${this.x(when).toFixed(1)},${this.y(value).toFixed(1)}`;
  }

  #add(className, label, d) {
    if (!d) return;
    this.marks.append(shape("path", { class: className, d }));
    if (!label) return;
    const swatch = shape("svg", { width: 16, height: 10, "aria-hidden": true });
    swatch.append(shape("path", { class: className, d: className.includes("area") ? "M0,0H16V10H0Z" : "M0,5H16" }));
    this.legend.append(element("span", {}, swatch, label));
  }

  #drawAxes(format) {
    const label = (className, x, y, words) => {
      const text = shape("text", { class: className, x, y });
      text.append(words);
      return text;
    };
    for (const value of roundValues(...this.limits, this.height / 45)) {
      const y = this.y(value);
      if (format(value) === null) continue;
      this.svg.append(shape("line", { class: "grid", x1: LEFT, x2: this.width - RIGHT, y1: y, y2: y }));
      this.svg.append(label("value", LEFT - 6, y, format(value)));
    }
    for (const [when, words] of roundDates(...this.dates, (this.width - LEFT) / TICK_ROOM)) {
      const [x, y] = [this.x(when), this.height - BOTTOM];
      this.svg.append(shape("line", { class: "tick", x1: x, x2: x, y1: y, y2: y + 4 }));
      if (x < this.width - 20) this.svg.append(label("date", x, this.height - 4, words));
    }
  }
}

// Stretches of rows that are kept, with no gap of over a month in them.
function runs(rows, isKept) {
  const found = [[]];
  for (const row of rows) {
    const before = found.at(-1).at(-1);
    if (!isKept(row) || (before && time(row.date) - time(before.date) > 31)) found.push([]);
    if (isKept(row)) found.at(-1).push(row);
  }
  return found.filter((run) => run.length);
}

function roundValues(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= most + 1);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step || 0);
}

// Mondays, months or years: the finest of which at most `most` fall in the range.
function roundDates(first, last, most) {
  const days = Array.from({ length: Math.floor(last) - Math.ceil(first) + 1 }, (_, n) => Math.ceil(first) + n);
  const weeks = [1, 2].find((n) => days.length / (7 * n) <= most);
  // Day 4 was the first Monday of 1970.
  if (weeks) return days.filter((when) => (when - 4) % (7 * weeks) === 0).map((when) => [when, day(when * DAY_MS)]);
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 600].find((n) => days.length / (30.4 * n) <= most);
  return days
    .map((when) => [when, new Date(when * DAY_MS)])
    .filter(([, date]) => date.getUTCDate() === 1 && (12 * date.getUTCFullYear() + date.getUTCMonth()) % months === 0)
    .map(([when, date]) => [when, date.getUTCMonth() ? day(date, { day: undefined }) : String(date.getUTCFullYear())]);
}
