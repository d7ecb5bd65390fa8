// The first view: the flow, today's energy, and why each device does what it does.

import { app } from "./app.js";
import { frame, percent, point, scale } from "./chart.js";
import { h } from "./dom.js";
import { IDLE_W, flow, powers } from "./flow.js";
import { today } from "./history.js";
import { adjust, wishesOf } from "./owner.js";
import { badge, button, card, note } from "./parts.js";
import { named, reason, setting } from "./phrases.js";
import { POWERED, icon, namesOf, role } from "./roles.js";
import { UNKNOWN, capital, kilo, number, t } from "./words.js";

const CARS = { AVAILABLE: "No car", CHARGING: "Charging", SUSPENDED_EV: "The car is full", FAULTED: "Fault" };
const FALLBACKS = ["ev_charger.SafeCurrent", "ev_charger.Watchdog"];

export const now = () =>
  h("div.columns",
    h("div", card("flow", headline(), null, flow()), today()),
    h("div", card("devices", t("Devices"), null, h("ul.rows", POWERED.flatMap(namesOf).map(device))), voltVar()));

function headline() {
  const { grid_meter: exported, pv, battery } = powers();
  if (exported == null) return t("The grid meter gives no reading");
  if (exported >= 2 * IDLE_W) return t("Feeding {power} into the grid", { power: kilo(exported) });
  if (exported <= -2 * IDLE_W) return t("Drawing {power} from the grid", { power: kilo(-exported) });
  if (battery <= -IDLE_W) return t(pv <= -IDLE_W ? "Running on sun and battery" : "Running on the battery");
  return t("Drawing nothing from the grid");
}

function device(name) {
  const { role: kind, takes, car } = app.overview.devices[name];
  const state = app.overview.state.devices[name] ?? { setpoints: {} };
  const { label, colour, picture } = role(kind);
  const facts = [
    kind === "load" ? t("Appliance") : label,
    state.soc_pct != null && number(state.soc_pct, 0, "%"),
    state.temperature_c != null && number(state.temperature_c, 1, "°C"),
    car && (Object.hasOwn(CARS, car) ? named(CARS, car) : t("Plugged in")),
  ];
  const whys = Object.entries(state.setpoints).filter(([point, { value }]) => value != null && !FALLBACKS.includes(point));
  return h("li.device", { "data-device": name },
    h(`span.avatar.${colour}`, icon(picture)),
    h("div",
      h("h3", name, h("small", facts.filter(Boolean).join(" · "))),
      state.online && whys.map(([point, why]) => h("p.why", h("b", setting(point, why.value)), " · ", capital(reason(why.reason)))),
      state.online && !whys.length && h("p.why", t("Runs freely")),
      h("p.badges", !state.online && badge("bad", t("Offline")), wishesOf(name).map((text) => badge("warn", text)))),
    h("div.side",
      h("b", state.power_w == null ? UNKNOWN : kilo(Math.abs(state.power_w))),
      takes.length > 0 && button(t("Adjust"), () => adjust(name), { class: "link", "aria-label": t("Adjust {name}", { name }) })));
}

function voltVar() {
  const curve = app.overview.volt_var;
  if (!curve) return null;
  const { pairs, voltage_v, reactive_var, cause } = curve;
  const volts = pairs.map(([v]) => v);
  const across = scale([volts[0] - 2, volts.at(-1) + 2, voltage_v ?? NaN], 5);
  const up = scale([0, reactive_var / 1000, ...pairs.map(([, vars]) => vars / 1000)]);
  const heights = pairs.map(([, vars]) => up.share(vars / 1000));
  const line = [point(0, heights[0]), ...volts.map((v, n) => point(across.share(v), heights[n])), point(1, heights.at(-1))];
  const here = voltage_v != null && { cx: percent(across.share(voltage_v)), cy: percent(1 - up.share(reactive_var / 1000)) };
  const label = `${number(voltage_v, 1, "V")} · ${kilo(reactive_var, "kvar")}`;
  return card("volt-var", t("Voltage support Q(U)"), h("b", label),
    frame({
      label, unit: "kvar", height: 140, up: up.ticks,
      across: across.ticks.map((tick) => ({ ...tick, text: `${tick.text}\u00a0V` })),
      shapes: h("path.line.blue", { d: `M${line.join("L")}` }),
      marks: here && [h("circle.halo.sun", { ...here, r: 11 }), h("circle.dot.sun", { ...here, r: 5.5 })],
    }),
    note(`${capital(reason(cause))}. ${t("The inverters steady the voltage with reactive power. The dot is where they are now.")}`));
}
