// How each kind of device is called, coloured and drawn.

import { app } from "./app.js";
import { h } from "./dom.js";
import { t } from "./words.js";

const ICONS = {
  sun: "M12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8M12 2v2.5M12 19.5V22M2 12h2.5M19.5 12H22M5 5l1.7 1.7M17.3 17.3 19 19M5 19l1.7-1.7M17.3 6.7 19 5",
  pylon: "M7 22l4-20h2l4 20M4 7h16M5.5 11.5h13M4 7v2M20 7v2M9 12l7 6M15 12l-7 6",
  battery: "M3 7h16v10H3zM21.5 10.5v3M6.5 10v4M10 10v4",
  house: "M3 11.5 12 3.5l9 8M5.5 9.5v11h13v-11M10 20.5v-6h4v6",
  heat: "M6 4c-3 5 3 7 0 12M12 4c-3 5 3 7 0 12M18 4c-3 5 3 7 0 12M3.5 20h17",
  car: "M3 17v-5l2.5-6h13l2.5 6v5zM3 12h18M6 17v2.5M18 17v2.5M6.5 14.5h1M16.5 14.5h1",
  plug: "M9 2.5v5M15 2.5v5M6 7.5h12v4a6 6 0 0 1-12 0zM12 17.5v4",
  bolt: "M13.5 2.5 5 13.5h6l-.5 8 8.5-11h-6z",
  gauge: "M4.5 19a9.5 9.5 0 1 1 15 0M12 14l4-5.5",
  calendar: "M4 5.5h16v15H4zM4 10h16M8.5 3v4M15.5 3v4",
  bars: "M5 20.5v-8M12 20.5v-17M19 20.5v-12",
  pulse: "M2.5 12.5h4.5l3-8 4 15 3-7h4.5",
  half: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18v18M12 8.5h8M12 15.5h8M12 12h9",
  download: "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 20h14",
};

const ROLES = {
  pv: ["Solar", "sun", "sun"],
  generator: ["Generator", "brown", "bolt"],
  battery: ["Battery", "green", "battery"],
  household: ["Household", "blue", "house"],
  heat_pump: ["Heat pump", "red", "heat"],
  ev_charger: ["Car", "violet", "car"],
  load: ["Appliances", "teal", "plug"],
  grid_meter: ["Grid", "grey", "pylon"],
  meter: ["Meter", "grey", "gauge"],
  sensor: ["Sensor", "grey", "gauge"],
  contacts: ["Contacts", "grey", "pulse"],
};
/** Those behind the grid meter that make, store or use power. */
export const POWERED = ["pv", "generator", "battery", "heat_pump", "ev_charger", "load"];

export const icon = (name, place = {}) =>
  h("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": "true", ...place }, h("path", { d: ICONS[name] }));

export function role(name) {
  const [label, colour, picture] = ROLES[name] ?? [name, "grey", "plug"];
  return { label: t(label), colour, picture };
}

export const namesOf = (wanted) =>
  Object.keys(app.overview.devices).filter((name) => app.overview.devices[name].role === wanted);

/** By role. An inverter's power includes that of a battery on its DC side, which is shown apart. */
export function byRole(ofDevice) {
  const ofAll = (names) => summed(names.map(ofDevice).filter(Boolean));
  const found = Object.fromEntries(POWERED.map((kind) => [kind, ofAll(namesOf(kind))]).filter(([, values]) => values));
  const inside = ofAll(app.overview.site.hybrids);
  if (inside) found.pv &&= found.pv.map((value, row) => (value == null ? null : value - inside[row]));
  return found;
}

/** Null where nothing is known. */
export const sum = (values) => values.reduce((total, value) => (value == null ? total : total + value), null);

/** Columns of the same length, added row by row. */
export const summed = (columns) => columns[0]?.map((_, row) => sum(columns.map((column) => column[row])));
