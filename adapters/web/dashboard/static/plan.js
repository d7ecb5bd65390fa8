// The next 24 hours: the plan, the prices, and the flexibility on offer.

import { app, fetched } from "./app.js";
import { inKilo, timeChart } from "./chart.js";
import { h } from "./dom.js";
import { setPrices } from "./owner.js";
import { button, card, choice, note, once, tiles } from "./parts.js";
import { reason } from "./phrases.js";
import { POWERED, role, sum, summed } from "./roles.js";
import { kilo, number, t } from "./words.js";

const DURATIONS = { 15: "15 min", 60: "1 h", 240: "4 h" };
let minutes = "15";

export function plan() {
  const { plan: version, site } = app.overview;
  const waiting = t(site.has_tariff ? "The first plan is on its way." : "There is no plan, since the site has no tariff.");
  const known = version && fetched("plan", "api/v1/plan", { version });
  return [
    card("plan", t("The plan"), null, known ? once(known, powerChart) : note(waiting)),
    known?.value && h("div.columns", h("div", prices(known.value)), h("div", stores(known.value))),
    flexibility(),
  ];
}

function powerChart({ time, devices, load_w, grid_w, cost, gave_up, step_min }) {
  const ofRole = (kind) => summed(Object.values(devices).filter((d) => d.role === kind).map((d) => d.power_w));
  const energy = (values) => kilo((sum(values) * step_min) / 60, "kWh");
  const bars = (kind, values) => ({ ...role(kind), kind: "bars", values: inKilo(values) });
  return [
    tiles([
      ofRole("pv") && [t("Solar"), energy(ofRole("pv").map((w) => -w)), "sun"],
      [t("Import"), energy(grid_w.map((w) => Math.max(0, w)))],
      [t("Export"), energy(grid_w.map((w) => Math.max(0, -w)))],
      [t(cost < 0 ? "Expected earnings" : "Expected cost"), number(Math.abs(cost), 2)],
    ]),
    timeChart({
      id: "plan", label: t("The plan"), times: time, unit: "kW", height: 230,
      series: [
        bars("household", load_w),
        ...POWERED.map((kind) => bars(kind, ofRole(kind))),
        { label: t("Grid"), colour: "ink", kind: "line", values: inKilo(grid_w) },
      ],
    }),
    note(t("Above zero is use, and below is supply.")),
    gave_up.map((text) => h("p.banner.warn", t("The plan gives up: {what}", { what: text }))),
  ];
}

const prices = ({ time, buy, sell }) =>
  card("prices", t("Prices per kWh"), null, timeChart({
    id: "plan", label: t("Prices per kWh"), times: time, unit: "", digits: 3, height: 130,
    series: [
      { label: t("Buying"), colour: "red", kind: "line", values: buy },
      { label: t("Selling"), colour: "green", kind: "line", values: sell },
    ],
  }));

function stores({ time, devices }) {
  const colours = ["green", "teal", "blue", "violet"];
  const series = Object.entries(devices)
    .filter(([, device]) => device.soc_pct)
    .map(([label, device], n) => ({ label, colour: colours[n % colours.length], kind: "line", values: device.soc_pct }));
  const label = t("State of charge");
  return series.length > 0 && card("stores", label, null, timeChart({ id: "plan", label, times: time, unit: "%", digits: 0, height: 130, series }));
}

function flexibility() {
  const { indicator: version, offer, site } = app.overview;
  return card("flexibility", t("Flexibility"), button(t("Price limits"), setPrices),
    tiles([
      [t("Could draw more now"), kilo(offer?.increase_w), "teal"],
      [t("Could draw less now"), kilo(offer?.decrease_w), "violet"],
      [t("Lowest price per kWh"), number(site.terms.min_price_per_kwh, 2)],
    ]),
    version && once(fetched("indicator", "api/v1/flexibility", { version }), band));
}

function band({ time, baseline_w, increase_w, decrease_w, withheld }) {
  if (!time) return null;
  const base = inKilo(baseline_w);
  return [
    timeChart({
      id: "band", label: t("Flexibility"), times: time, unit: "kW",
      series: [
        { label: t("More"), colour: "teal", kind: "band", base, values: inKilo(increase_w[minutes]) },
        { label: t("Less"), colour: "violet", kind: "band", base, values: inKilo(decrease_w[minutes].map((w) => -w)) },
        { label: t("Planned grid power"), colour: "ink", kind: "line", values: base },
      ],
    }),
    h("footer", note(t("How far the site could leave its plan on request, for this long:")), choice(DURATIONS, minutes, (key) => (minutes = key))),
    withheld && h("p.banner.warn", t("Nothing is offered ahead: {why}", { why: reason(withheld) })),
  ];
}
