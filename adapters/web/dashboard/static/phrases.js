// The gateway's names and reasons, as an owner would say them. What is not listed is shown as it came.

import { kilo, number, t } from "./words.js";

const FUNCTIONS = {
  volt_var: "Voltage support Q(U)",
  volt_watt: "Voltage support P(U)",
  freq_watt: "Frequency support P(f)",
  watt_pf: "Power factor curve",
  reactive_power: "Reactive power",
  reactive_current: "Reactive current",
  power_limit: "Power limit",
  limit_schedule: "Scheduled limit",
  grid_phase: "Grid phase",
  shedding: "Load shedding",
  dimming: "Dimming",
  storage: "Battery setpoint",
  sg_ready: "Heat pump signal",
  tariff: "Tariff",
  power_band: "Power band",
  flex_request: "Flexibility call",
  schedule: "Schedule",
  reserve: "Balancing reserve",
};

// Each {gap} stands for any text, which is reworded in turn unless it is a name or a number.
const REASONS = {
  "{cause}, limited by {obstacle}": "{cause}, limited by {obstacle}",
  "{cause}, without a grid meter": "{cause}, without a grid meter",
  "room for the vars of {cause}": "room for reactive power: {cause}",
  "self-consumption": "self-consumption",
  "the plan": "the plan",
  "the default program": "its usual program",
  "PV surplus": "solar surplus",
  "too little PV surplus": "too little solar surplus",
  "the fuse": "the fuse",
  "the grid code": "the grid code",
  "the grid code's feed-in limit": "the grid code's feed-in limit",
  "the site's import limit": "the site's import limit",
  "the site's export limit": "the site's export limit",
  "the site's load": "the site's load",
  "a negative price": "a negative price",
  "a commitment": "flexibility that was sold",
  "its rating": "its rating",
  "its energy": "its energy",
  soc_max_pct: "a full battery",
  soc_min_pct: "an empty battery",
  "its unknown state of charge": "its unknown state of charge",
  "what its cells manage": "what its cells manage",
  "being offline": "being offline",
  "the lack of a grid meter": "the lack of a grid meter",
  "no grid meter": "the lack of a grid meter",
  "at rest until it follows again": "at rest until it follows again",
  "grid_charge: false": "no charging from the grid",
  "grid_discharge: false": "no discharging into the grid",
  "nothing to supply": "nothing to supply",
  "it does not follow": "it does not follow",
  "its minimum run time": "its minimum run time",
  "a pause lasts at least {n} min": "a pause lasts at least {n} min",
  "a state lasts at least {n} min": "a state lasts at least {n} min",
  "a run lasts at least {n} min": "a run lasts at least {n} min",
  "a lock lasts at most {n} min": "a lock lasts at most {n} min",
  "it has had its {n} locks in 24 h": "it has had its {n} locks in 24 h",
  "it is at or above {n} °C": "it is at or above {n} °C",
  "it is at or below {n} °C": "it is at or below {n} °C",
  "SG-Ready is switched off in its own settings": "SG-Ready is switched off in its own settings",
  "the fallback if the gateway is lost": "the fallback if the gateway is lost",
  "the owner's override": "your override",
  "the owner's comfort limit": "your comfort limit",
  maintenance: "maintenance",
  "there is no reading of the grid meter": "the lack of a grid meter",
  "an override of the owner is in force": "your override",
  "{name} takes no setpoint, and may work against a call": "{name} takes no setpoint",
  "{function} is in force": "{function} is in force",
  "{function} from {name}": "{function} from {name}",
  "its time is up": "its time is up",
  "the owner has ended it": "the owner has ended it",
  "the password is wrong": "the password is wrong",
  "too many wrong passwords": "too many wrong passwords",
  "the gateway only observes": "the gateway only observes",
  "the site file allows {n} to {m} °C": "the installer allows {n} to {m} °C",
  "max_c should be at least {n} K above min_c": "the two limits should be at least {n} K apart",
};
const GAPS = { function: "[a-z_]+", name: "\\S+", n: "[\\d.-]+", m: "[\\d.-]+" };

const PATTERNS = Object.entries(REASONS).map(([given, worded]) => {
  const pattern = given.replace(/\{(\w+)\}/g, (_, gap) => `(?<${gap}>${GAPS[gap] ?? ".+?"})`);
  return [new RegExp(`^${pattern}$`), worded];
});

export const named = (table, key) => (Object.hasOwn(table, key) ? t(table[key]) : String(key));
export const functionName = (name) => named(FUNCTIONS, name);

export function reason(text) {
  for (const [pattern, worded] of PATTERNS) {
    const found = pattern.exec(text);
    if (!found) continue;
    const gaps = Object.entries(found.groups ?? {}).map(([gap, value]) => [
      gap,
      gap === "function" ? functionName(value) : gap in GAPS ? value : reason(value),
    ]);
    return t(worded, Object.fromEntries(gaps));
  }
  return text;
}

export const MODES = { HP_LOCKED: "Locked", HP_NORMAL: "Normal", HP_INTENSIFIED: "Boosted", HP_FORCED: "Forced on" };

const POINTS = {
  ExportLimitW: (w) => t("Export at most {power}", { power: kilo(w) }),
  ImportLimitW: (w) => t("Import at most {power}", { power: kilo(w) }),
  WMaxLimPct: (pct) => t("Limited to {share}", { share: number(pct, 0, "%") }),
  SGReadyOpModeCmd: (mode) => named(MODES, mode),
  PowerW: (w) => t("Set to {power}", { power: kilo(w) }),
  VArSet: (vars) => t("Set to {power}", { power: kilo(vars, "kvar") }),
  CurrentLimit: (a) => (a ? t("Up to {current}", { current: number(a, 0, "A") }) : t("Paused")),
  HoldIncreaseW: (w) => t("Ready to draw {power} more", { power: kilo(w) }),
  HoldDecreaseW: (w) => t("Ready to draw {power} less", { power: kilo(w) }),
  CallW: (w) => t("Call of {power}", { power: kilo(w) }),
  On: (on) => t(on ? "On" : "Off"),
  BelowPriority: (priority) => t("Below priority {n}", { n: priority }),
};

/** One point of a request or a device, with its value. */
export function setting(point, value) {
  const name = point.split(".").pop();
  if (value == null) return t("{point} released", { point: name });
  if (value.PairArray) return t("Follows a curve");
  if (typeof value === "object") return name;
  return Object.hasOwn(POINTS, name) ? POINTS[name](value) : `${name} ${value}`;
}

/** Switches and selectors say nothing that a curve does not. */
export function settings(points) {
  const all = Object.entries(points ?? {});
  const curves = all.filter(([, value]) => value?.PairArray);
  return [...new Set((curves.length ? curves : all).map(([point, value]) => setting(point, value)))].join(", ");
}
