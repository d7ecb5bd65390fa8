// Small pieces that several views use.

import { changing } from "./app.js";
import { h } from "./dom.js";
import { named, reason } from "./phrases.js";
import { icon } from "./roles.js";
import { capital, t } from "./words.js";

const STATUSES = {
  accepted: "Waiting",
  applied: "Applied",
  partial: "Partly applied",
  rejected: "Rejected",
  failed: "Failed",
  ended: "Ended",
};
const TONES = { applied: "good", partial: "warn", rejected: "bad", failed: "bad" };

export const card = (id, title, tools, ...content) =>
  h("section.card", { id }, h("header", h("h2", title), tools), content);

export const badge = (tone, text) => h(`span.badge.${tone}`, text);
export const status = (name) => badge(TONES[name] ?? "plain", named(STATUSES, name));
export const note = (text) => h("p.note", text);
export const button = (text, onclick, more = {}) => h("button", { type: "button", onclick, ...more }, text);
export const download = (href, text = "CSV") => h("a.button", { href, download: true }, icon("download"), text);

/** Rows of label, value and colour. */
export const tiles = (rows) =>
  h("dl.tiles", rows.filter(Boolean).map(([label, value, colour = "ink"]) =>
    h("div", h("dt", colour !== "ink" && h(`i.swatch.${colour}`), label), h("dd", value))));

export const choice = (labels, chosen, choose) =>
  h("div.choice", { role: "group" }, Object.entries(labels).map(([key, label]) =>
    button(t(label), changing(() => choose(key)), { "aria-pressed": String(key === chosen) })));

export const problem = (error) => (error.status ? capital(reason(error.message)) : t("The gateway does not answer."));

/** Draws a fetched document once it is there. */
export const once = ({ value, error }, draw) => (value ? draw(value) : note(error ? problem(error) : t("Loading…")));
