// What the grid side asks, what came of it, and the journal.

import { app, changing, fetched } from "./app.js";
import { h } from "./dom.js";
import { badge, button, card, choice, download, note, once, status } from "./parts.js";
import { functionName, named, reason, setting, settings } from "./phrases.js";
import { capital, t, when } from "./words.js";

const KINDS = { "": "All", request: "Requests", answer: "Answers", write: "Writes", event: "Events" };
const EVENTS = { started: "The gateway started", stopped: "The gateway stopped", reloaded: "The site file was reloaded" };
const VERDICTS = {
  kept: ["good", "Kept"],
  confirmed: ["good", "Confirmed"],
  incomplete: ["warn", "Incomplete"],
  exceeded: ["bad", "Exceeded"],
  unknown: ["plain", "Not proven"],
};
const PAGE = 15;
const journal = { kind: "", befores: [] };

export const grid = () => h("div.columns", h("div", requests(), interventions()), h("div", entries()));

export const asked = ({ function: name, actor }) => t("{function} from {name}", { function: functionName(name), name: actor });
export const pointsOf = (request) => settings(app.overview.points[`${request.function} from ${request.actor}`]);
export const until = ({ ends_at }) => (ends_at ? t("until {time}", { time: when(ends_at) }) : t("until further notice"));

/** Changes whenever a request comes, goes or gets another answer. */
const version = () => JSON.stringify([app.overview.state.requests, app.overview.owner]);

function requests() {
  const { requests: standing, commitments } = app.overview.state;
  const rows = [...standing, ...commitments].map((request) => {
    const since = request.starts_at && t("from {time}", { time: when(request.starts_at) });
    return h("li", h("div", h("h3", asked(request)), h("p.why", [pointsOf(request), since, until(request)].filter(Boolean).join(" · "))), status(request.status));
  });
  return card("requests", t("Active requests"), null, rows.length ? h("ul.rows", rows) : note(t("Nobody is asking anything of this site.")));
}

function interventions() {
  const known = fetched("interventions", "api/v1/interventions?last=8", { version: version(), maxAgeS: 20 });
  const row = (one) =>
    h("li",
      h("div",
        h("h3", asked(one)),
        h("p.why", [settings(one.points), `${when(one.start)} – ${one.end ? when(one.end) : t("now")}`].filter(Boolean).join(" · "))),
      badge(VERDICTS[one.verdict][0], t(VERDICTS[one.verdict][1])),
      download(`api/v1/interventions/${one.number}.csv`));
  return card("interventions", t("Evidence of interventions"), download("api/v1/interventions.csv"),
    once(known, ({ interventions: all }) => (all.length ? h("ul.rows", all.map(row)) : note(t("There has been none yet.")))));
}

function entries() {
  const { kind, befores } = journal;
  const query = new URLSearchParams({ last: PAGE, ...(kind && { kind }), ...(befores.length && { before: befores.at(-1) }) });
  const known = fetched("journal", `api/v1/journal?${query}`, { version: version(), maxAgeS: 5 });
  return card("journal", t("Journal"), null,
    choice(KINDS, kind, (key) => Object.assign(journal, { kind: key, befores: [] })),
    once(known, (page) => [
      page.entries.length ? h("ul.rows.log", page.entries.map(entry)) : note(t("There has been none yet.")),
      h("footer",
        button(t("Newer"), changing(() => befores.pop()), { disabled: !befores.length }),
        button(t("Older"), changing(() => befores.push(page.before)), { disabled: !page.before })),
    ]));
}

function entry(found) {
  const [what, why] = described(found);
  return h("li",
    h("time", when(found.time, { second: "2-digit" })),
    h("div", h("p", what), why && h("p.why", why)),
    found.kind === "answer" ? status(found.status) : found.error && status("failed"));
}

function described(found) {
  const why = capital(reason(found.error ?? found.reason ?? ""));
  if (found.kind === "request") return [asked(found), requested(found.payload)];
  if (found.kind === "answer") return [t("Answer to {name}: {function}", { name: found.actor, function: functionName(found.function) }), why];
  if (found.kind === "write") return [`${found.device}: ${setting(found.point, found.value)}`, why];
  if (found.event === "owner") return [t("Owner's setting {name}", { name: found.wish }), found.given ? settings(found.given) : why];
  return [named(EVENTS, found.event), why];
}

function requested(payload) {
  try {
    return settings(JSON.parse(payload).points);
  } catch {
    return payload.slice(0, 200);
  }
}
