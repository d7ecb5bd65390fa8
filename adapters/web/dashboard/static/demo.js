// The panel of `cem demo`.

import { app, call } from "./app.js";
import { h } from "./dom.js";
import { button, card, note, problem, status } from "./parts.js";
import { named, reason } from "./phrases.js";
import { capital, kilo, number, t } from "./words.js";

const DIALS = {
  sun: { label: "Sun", step: 0.05, shown: (share) => number(100 * share, 0, "%") },
  load_w: { label: "Household", step: 100, shown: (w) => kilo(w) },
  source_v: { label: "Grid voltage", step: 1, shown: (v) => number(v, 0, "V") },
};
const FAULTS = {
  ok: "Working",
  silent: "Silent",
  slow: "Slow",
  "wrong-sign": "Wrong sign",
  "ignores-writes": "Ignores writes",
  "never-reverts": "Never reverts",
  "ignores-limit": "Ignores its limit",
  "4-percent-off": "Is 4 % off",
};
let answer = null;

async function order(body) {
  answer = body.ask ? { status: "accepted" } : null;
  app.redraw();
  answer = await call("POST", "dashboard/demo", body).catch((error) => ({ status: "failed", reason: problem(error) }));
  await app.refresh();
}

export function demo() {
  const { asks, dials, faults } = app.overview.demo;
  const setTo = (name) => (event) => order({ set: `${name}=${event.target.value}` });
  const dial = ([name, { value, range: [min, max] }]) =>
    h("label.dial", t(DIALS[name].label), h("b", DIALS[name].shown(value)),
      h("input", { type: "range", name, min, max, step: DIALS[name].step, value, onchange: setTo(name) }));
  const fault = ([name, { offered, active }]) =>
    h("label.pair", name, h("select", { name, onchange: setTo(name) },
      ["ok", ...offered].map((value) => h("option", { value, selected: active.includes(value) }, named(FAULTS, value)))));
  return h("aside", card("demo", t("Demo"), null,
    note(t("The house and its past are simulated. The gateway is real.")),
    h("h3", t("Send a request")),
    h("div.asks",
      Object.entries(asks).map(([ask, { actor, story }]) => button([t(story), h("small", actor)], () => order({ ask }))),
      button(t("Release all"), () => order({ release: true }))),
    h("p.why.answer", { role: "status" }, answer?.status && [status(answer.status), " ", capital(reason(answer.reason ?? ""))]),
    Object.entries(dials).map(dial),
    h("h3", t("Break a device")),
    Object.entries(faults).map(fault)));
}
