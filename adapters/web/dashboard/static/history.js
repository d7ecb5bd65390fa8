// Energy by day, week, month and year.

import { app, changing, fetched } from "./app.js";
import { everyThreeHours, inKilo, timeChart } from "./chart.js";
import { h } from "./dom.js";
import { button, card, choice, download, note, once, tiles } from "./parts.js";
import { byRole, role, sum } from "./roles.js";
import { CLOCK, DAY, kilo, local, moment, number, t } from "./words.js";

const MONTH = { month: "long", year: "numeric" };
const WEEKDAY = { weekday: "short", ...DAY };
// `first` takes today as year, month, day and weekday, and gives the first day of the period so many back.
const SPANS = {
  day: {
    label: "Day", step: "quarter", heading: { weekday: "long", ...DAY, year: "numeric" }, title: CLOCK, tick: everyThreeHours,
    first: ([y, m, d], back) => [y, m, d - back],
  },
  week: {
    label: "Week", step: "day", heading: { ...DAY, year: "numeric" }, title: WEEKDAY, tick: (time) => moment(time, { weekday: "short" }),
    first: ([y, m, d, weekday], back) => [y, m, d - ((weekday + 6) % 7) - 7 * back],
  },
  month: {
    label: "Month", step: "day", heading: MONTH, title: WEEKDAY, tick: (time) => local(time).day % 3 === 1 && String(local(time).day),
    first: ([y, m], back) => [y, m - back, 1],
  },
  year: {
    label: "Year", step: "month", heading: { year: "numeric" }, title: MONTH, tick: (time) => moment(time, { month: "short" }),
    first: ([y], back) => [y - back, 0, 1],
  },
};
const chosen = { span: "day", back: 0 };

function period({ span, back }, step = SPANS[span].step) {
  const { year, month, day } = local(app.overview.state.time);
  const today = [year, month - 1, day, new Date(Date.UTC(year, month - 1, day)).getUTCDay()];
  const [from, to] = [back, back - 1].map((n) => new Date(Date.UTC(...SPANS[span].first(today, n))).toISOString().slice(0, 10));
  return { from, query: new URLSearchParams({ from, to, step }) };
}

export function today() {
  const known = fetched("today", `api/v1/history?${period({ span: "day", back: 0 }, "day").query}`);
  return card("today", t("Today"), null, once(known, totals));
}

export function history() {
  const { step, heading } = SPANS[chosen.span];
  const { from, query } = period(chosen);
  const first = moment(from, { ...heading, timeZone: "UTC" });
  const labels = Object.fromEntries(Object.entries(SPANS).map(([key, { label }]) => [key, label]));
  const turn = (by, text, label) => button(text, changing(() => (chosen.back += by)), { "aria-label": label, disabled: chosen.back + by < 0 });
  return card("history", chosen.span === "week" ? t("Week of {day}", { day: first }) : first,
    h("div.tools",
      choice(labels, chosen.span, (span) => Object.assign(chosen, { span, back: 0 })),
      h("div.choice", turn(1, "‹", t("Earlier")), turn(-1, "›", t("Later")))),
    once(fetched("history", `api/v1/history?${query}`), (table) =>
      Object.values(table.columns).some((column) => column.some((value) => value != null))
        ? [totals(table), step === "quarter" ? powerChart(table) : energyChart(table)]
        : note(t("Nothing was recorded in this period."))),
    h("footer", note(t("The export has every quarter hour of every device.")), download(`api/v1/history.csv?${period(chosen, "quarter").query}`)));
}

const powers = (columns) => byRole((name) => columns[`${name}.power_w`]);

/** In Wh, and all positive. What was generated follows from the rest, since inverters are silent at night. */
function energies({ time, end, columns }) {
  const { import_wh: bought, export_wh: sold, load_w, coverage_pct } = columns;
  const hours = time.map((start, n) => ((new Date(time[n + 1] ?? end) - new Date(start)) / 3.6e6) * (coverage_pct[n] / 100));
  const used = load_w.map((w, n) => (w == null ? null : w * hours[n]));
  const { pv, generator, battery } = powers(columns);
  const made = (pv || generator) && used.map((wh, n) => (wh == null ? null : Math.max(0, wh + sold[n] - bought[n] + (battery?.[n] ?? 0) * hours[n])));
  return { made, bought, sold, used };
}

function totals(table) {
  const { made, bought, sold, used } = Object.fromEntries(Object.entries(energies(table)).map(([key, values]) => [key, values && sum(values)]));
  return tiles([
    made !== undefined && [t("Generated"), kilo(made, "kWh"), "sun"],
    [t("Used"), kilo(used, "kWh"), "blue"],
    [t("Import"), kilo(bought, "kWh"), "grey"],
    [t("Export"), kilo(sold, "kWh"), "green"],
    made !== undefined && [t("Self-sufficiency"), number(used ? Math.max(0, 100 - (100 * bought) / used) : null, 0, "%")],
  ]);
}

function chart({ time }, more) {
  const { tick, title } = SPANS[chosen.span];
  return timeChart({ id: "history", label: t("History"), times: time, tick, title: (at) => moment(at, title), height: 260, ...more });
}

function powerChart(table) {
  const { columns } = table;
  const found = powers(columns);
  const household = columns.grid_w.map((w, n) => (w == null ? null : Math.max(0, w - sum(Object.values(found).map((values) => values[n])))));
  const bars = Object.entries({ household, ...found }).map(([kind, values]) => ({ ...role(kind), kind: "bars", values: inKilo(values) }));
  return chart(table, { unit: "kW", series: [...bars, { label: t("Grid"), colour: "ink", kind: "line", values: inKilo(columns.grid_w) }] });
}

function energyChart(table) {
  const { bought, sold, used } = energies(table);
  const bars = (label, colour, values) => ({ label, colour, kind: "bars", values: inKilo(values) });
  return chart(table, {
    unit: "kWh",
    series: [
      bars(t("Own power used"), "sun", used.map((wh, n) => wh && Math.max(0, wh - bought[n]))),
      bars(t("Import"), "grey", bought),
      bars(t("Export"), "green", sold.map((wh) => wh && -wh)),
    ],
  });
}
