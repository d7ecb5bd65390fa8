// The live picture of where power comes from and where it goes.

import { app } from "./app.js";
import { h } from "./dom.js";
import { byRole, icon, namesOf, role, sum } from "./roles.js";
import { UNKNOWN, kilo, number, t } from "./words.js";

const WIDTH = 400;
const HUB = { x: WIDTH / 2, y: 172 };
const RADIUS = 29;
// Below this, a line rests.
export const IDLE_W = 50;

/** By role, positive when consumed. The household is what the meter leaves unexplained. */
export function powers() {
  const { devices, grid_w } = app.overview.state;
  const found = Object.fromEntries(Object.entries(byRole((name) => [devices[name]?.power_w])).map(([kind, [w]]) => [kind, w]));
  const household = grid_w == null ? null : Math.max(0, grid_w - sum(Object.values(found)));
  return { ...found, household, grid_meter: grid_w == null ? null : -grid_w };
}

export function flow() {
  const power = powers();
  const row = (names, y, span) => {
    const present = names.filter((name) => name in power);
    return present.map((name, n) => ({ name, x: HUB.x + span * (n - (present.length - 1) / 2), y }));
  };
  const nodes = [
    ...row(["pv", "generator"], 70, 130),
    ...row(["household", "heat_pump", "ev_charger", "load"], 290, 100),
    { name: "grid_meter", x: 50, y: HUB.y - 8 },
    ...("battery" in power ? [{ name: "battery", x: WIDTH - 50, y: HUB.y - 8 }] : []),
  ].map((node) => ({ ...node, ...role(node.name), power: power[node.name] }));
  const most = Math.max(3000, ...nodes.map((node) => Math.abs(node.power)));
  const spoken = nodes.map((node) => `${caption(node)} ${size(node)}`).join(", ");
  return h("svg.flow", { viewBox: `0 0 ${WIDTH} 366`, role: "img", "aria-label": spoken },
    nodes.map((node) => wire(node, most)),
    h("circle.hub", { cx: HUB.x, cy: HUB.y - 8, r: 7 }),
    nodes.map(disc));
}

function wire({ x, y, colour, power }, most) {
  const hubY = HUB.y - 8;
  const bend = hubY + (y - hubY) * 0.6;
  const d = `M${HUB.x} ${hubY}C${HUB.x} ${bend} ${x} ${hubY + (y - hubY) * 0.4} ${x} ${y}`;
  const moving = Math.abs(power) >= IDLE_W;
  const width = (2.5 + 4.5 * Math.sqrt(Math.abs(power) / most)).toFixed(1);
  return h(`g.${colour}`,
    h("path.wire", { d }),
    h(`path.current.${!moving ? "resting" : power < 0 ? "inward" : "outward"}`, { d, "stroke-width": width }));
}

function disc(node) {
  const { name, x, y, colour, picture, power } = node;
  const above = y < HUB.y - 20 || y === HUB.y - 8;
  const [first, second] = above ? [-RADIUS - 9, -RADIUS - 28] : [RADIUS + 20, RADIUS + 37];
  const charge = name === "battery" && stateOfCharge();
  return h(`g.node.${colour}.${Math.abs(power) >= IDLE_W ? "active" : "idle"}`, { transform: `translate(${x} ${y})`, "data-role": name },
    h("circle.face", { r: RADIUS }),
    h("circle.tint", { r: RADIUS }),
    charge === false || charge == null
      ? h("circle.ring", { r: RADIUS })
      : [
          h("circle.ring.faint", { r: RADIUS }),
          h("circle.ring.level", { r: RADIUS, pathLength: 100, "stroke-dasharray": `${charge} 100`, transform: "rotate(-90)" }),
          h("text.caption", { y: RADIUS + 18 }, number(charge, 0, "%")),
        ],
    icon(picture, { x: -14, y: -14, width: 28, height: 28 }),
    h("text.size", { y: first }, size(node)),
    h("text.caption", { y: second }, caption(node)));
}

const size = ({ power }) => (power == null ? UNKNOWN : kilo(Math.abs(power)));

function caption({ name, label, power }) {
  if (Math.abs(power) < IDLE_W) return label;
  if (name === "grid_meter") return t(power > 0 ? "Export" : "Import");
  return name === "battery" ? t(power > 0 ? "Charging" : "Discharging") : label;
}

function stateOfCharge() {
  const known = namesOf("battery").map((name) => app.overview.state.devices[name]?.soc_pct).filter((pct) => pct != null);
  return known.length ? sum(known) / known.length : null;
}
