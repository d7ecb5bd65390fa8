// What the owner can set.

import { app, call } from "./app.js";
import { asOwner, close, field, form, open } from "./dialog.js";
import { h } from "./dom.js";
import { note } from "./parts.js";
import { named } from "./phrases.js";
import { kilo, number, t, when } from "./words.js";

const ACTIONS = { on: "On", off: "Off", charge: "Charge", hold: "Hold", discharge: "Discharge" };
const PUMP_ACTIONS = { on: "Boost", off: "Lock" };
const MINUTES = [15, 30, 60, 120, 240, 480, 1440];
const CLEAR = "clear";

const given = (name) => (Object.hasOwn(app.overview.owner.devices, name) ? app.overview.owner.devices[name] : {});
const actionName = (name, action) => named(app.overview.devices[name].role === "heat_pump" ? PUMP_ACTIONS : ACTIONS, action);

/** A few words on each setting that is in force. */
export function wishesOf(name) {
  const { override, maintenance, comfort, departure } = given(name);
  return [
    override && `${actionName(name, override.action)} ${t("until {time}", { time: when(override.ends_at) })}`,
    maintenance && t("Maintenance"),
    comfort && `${number(comfort.min_c, 1)} – ${number(comfort.max_c, 1, "°C")}`,
    departure && t("{energy} by {time}", { energy: kilo(departure.charge_wh, "kWh"), time: departure.time }),
  ].filter(Boolean);
}

export const adjust = (name) =>
  asOwner(() => {
    const device = app.overview.devices[name];
    const kinds = ["override", "comfort", "departure", "maintenance"].filter((kind) => device.takes.includes(kind));
    open(name, kinds.map((kind) => wish(`devices/${encodeURIComponent(name)}/${kind}`, given(name)[kind], FORMS[kind](name, device, given(name)[kind]))));
  });

export const setPrices = () => asOwner(() => open(t("Flexibility"), wish("prices", app.overview.owner.prices, prices())));

function wish(key, inForce, { title, hint, fields, body, buttons = save(), end = t("Reset") }) {
  const path = `api/v1/owner/${key}`;
  const send = (values) => (values.action === CLEAR ? call("DELETE", path) : call("PUT", path, body(values)));
  return form(key.split("/").pop(), send, close,
    h("h3", title),
    note(hint),
    h("div.fields", fields),
    h("footer", buttons, inForce && h("button", { value: CLEAR, formnovalidate: true }, end)));
}

const save = () => h("button.primary", t("Save"));
const amount = (label, name, value, more) => field(label, name, { type: "number", step: "any", value, ...more });

const FORMS = {
  override: (name, { actions }) => ({
    title: t("Override"),
    hint: t("Takes over from the plan for a while. The grid operator's limits still come first."),
    fields: h("label", t("Duration"), h("select", { name: "minutes" },
      MINUTES.map((n) => h("option", { value: n, selected: n === 60 }, n < 60 ? `${n} min` : `${n / 60} h`)))),
    buttons: actions.map((value) => h("button.primary", { value }, actionName(name, value))),
    body: ({ action, minutes }) => ({ action, minutes: Number(minutes) }),
    end: t("End override"),
  }),
  comfort: (_, { comfort_c: [min, max] }, now) => ({
    title: t("Comfort"),
    hint: t("The temperature is kept between these limits."),
    fields: [
      amount(t("Lowest °C"), "min_c", now?.min_c ?? min, { min, max }),
      amount(t("Highest °C"), "max_c", now?.max_c ?? max, { min, max }),
    ],
    body: ({ min_c, max_c }) => ({ min_c: Number(min_c), max_c: Number(max_c) }),
  }),
  departure: (_, { departure, charge_wh }) => ({
    title: t("Departure"),
    hint: t("The car gets this much by then, at the cheapest times."),
    fields: [
      field(t("Time"), "time", { type: "time", value: departure ?? "07:00" }),
      amount("kWh", "charge_kwh", charge_wh / 1000 || 20, { min: 0.1, max: 1000 }),
    ],
    body: ({ time, charge_kwh }) => ({ time, charge_wh: Math.round(1000 * charge_kwh) }),
  }),
  maintenance: (_, __, now) => ({
    title: t("Maintenance"),
    hint: t("The device runs as it would without an energy manager. Limits still apply. This does not make it safe to work on."),
    buttons: !now && h("button", t("Begin maintenance")),
    body: () => ({}),
    end: t("End maintenance"),
  }),
};

function prices() {
  const { min_price_per_kwh, margin_per_kwh, max_calls_per_day } = app.overview.site.terms;
  return {
    title: t("Price limits"),
    hint: t("Calls that pay less are declined. Binding requests of the grid operator are not affected."),
    fields: [
      amount(t("Lowest price per kWh"), "min_price_per_kwh", min_price_per_kwh),
      amount(t("Margin per kWh"), "margin_per_kwh", margin_per_kwh, { min: 0 }),
      amount(t("Most calls a day"), "max_calls_per_day", max_calls_per_day, { min: 0, step: 1, required: false }),
    ],
    body: ({ action, ...values }) => Object.fromEntries(Object.entries(values).filter(([, text]) => text).map(([key, text]) => [key, Number(text)])),
  };
}
