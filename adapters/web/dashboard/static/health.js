// Whether each device answers, and what else is wrong.

import { app } from "./app.js";
import { h } from "./dom.js";
import { badge, card, note } from "./parts.js";
import { icon, role } from "./roles.js";
import { capital, t } from "./words.js";

const PROTOCOLS = { sunspec: "SunSpec", modbus: "Modbus", bacnet: "BACnet" };

export function health() {
  const { devices, state } = app.overview;
  const ofDevices = new Set(Object.keys(devices).flatMap(subjects));
  const others = Object.entries(state.faults).filter(([subject]) => !ofDevices.has(subject));
  const fault = ([subject, text]) => h("li", h("div", h("h3", subject), h("p.why", capital(text))), badge("bad", t("Fault")));
  return [
    card("gateway", t("Gateway"), !others.length && badge("good", t("All is well")), others.length > 0 && h("ul.rows", others.map(fault))),
    card("health", t("Devices"), null,
      h("ul.rows", Object.keys(devices).map(device)),
      Object.values(devices).some((one) => one.lacks_timer) &&
        note(t("A device without a fallback timer keeps its last setting if the gateway fails."))),
  ];
}

const subjects = (name) => [app.overview.devices[name].subject, `${name} writes`];

function device(name) {
  const { role: kind, protocol, lacks_timer } = app.overview.devices[name];
  const { devices, faults } = app.overview.state;
  const { label, colour, picture } = role(kind);
  const problems = subjects(name).filter((subject) => Object.hasOwn(faults, subject)).map((subject) => faults[subject]);
  const [tone, text] = !devices[name]?.online ? ["bad", "Offline"] : problems.length ? ["warn", "Fault"] : ["good", "Online"];
  return h("li", { "data-device": name },
    h(`span.avatar.${colour}`, icon(picture)),
    h("div",
      h("h3", name, h("small", `${kind === "load" ? t("Appliance") : label} · ${PROTOCOLS[protocol] ?? protocol.toUpperCase()}`)),
      problems.map((problem) => h("p.why", capital(problem))),
      lacks_timer && h("p.why", t("No fallback timer"))),
    badge(tone, t(text)));
}
