// Asks the gateway each second, and draws the page around the chosen view.

import { app, call, changing, preferences } from "./app.js";
import { demo } from "./demo.js";
import { asOwner, close, logOut } from "./dialog.js";
import { h, patch } from "./dom.js";
import { asked, grid, pointsOf, until } from "./grid.js";
import { health } from "./health.js";
import { history } from "./history.js";
import { now } from "./now.js";
import { button, card, note } from "./parts.js";
import { plan } from "./plan.js";
import { icon } from "./roles.js";
import { CLOCK, language, moment, t } from "./words.js";

const POLL_MS = 1000;
const SILENCE_MS = 4000;
const VIEWS = {
  now: ["Now", "house", now],
  plan: ["Plan", "calendar", plan],
  grid: ["Grid", "pylon", grid],
  history: ["History", "bars", history],
  health: ["Health", "pulse", health],
};
const darkSystem = matchMedia("(prefers-color-scheme: dark)");

const theme = () => preferences.get("theme") ?? (darkSystem.matches ? "dark" : "light");
const viewName = () => Object.keys(VIEWS).find((name) => location.hash === `#${name}`) ?? "now";

function top({ site, state, logged_in, can_log_in }) {
  const other = language() === "de" ? "en" : "de";
  const faulty = Object.keys(state?.faults ?? {}).length > 0;
  const tab = ([name, [label, picture]]) =>
    h("a", { href: `#${name}`, "aria-current": name === viewName() && "page" }, icon(picture), t(label), name === "health" && faulty && h("i.alarm"));
  return h("header.top",
    h("h1", h("img", { src: "static/icon.svg", alt: "", width: 28, height: 28 }), h("span", site?.id ?? "cem"), state && h("small", moment(state.time, CLOCK))),
    h("nav", state && Object.entries(VIEWS).map(tab)),
    h("div.tools",
      button(other.toUpperCase(), changing(() => preferences.set("language", other)), { id: "language", "aria-label": t("Switch the language") }),
      button(icon("half"), changing(() => preferences.set("theme", theme() === "dark" ? "light" : "dark")), { id: "theme", "aria-label": t("Light or dark") }),
      state && can_log_in && (logged_in ? button(t("Log out"), logOut) : button(t("Log in"), () => asOwner(close)))));
}

function banners({ site, state }) {
  const shown = [];
  if (app.lost) {
    const since = state ? t("What you see is from {time}.", { time: moment(state.time, { ...CLOCK, second: "2-digit" }) }) : "";
    shown.push(h("p.banner.bad", { id: "lost", role: "alert" }, t("No connection to the gateway. Trying again."), " ", since));
  } else if (state && viewName() === "now") {
    const faults = Object.keys(state.faults).join(", ");
    if (site.observing) shown.push(h("p.banner.warn", t("The gateway only observes, and writes to no device.")));
    if (faults) shown.push(h("a.banner.bad", { href: "#health" }, t("Needs attention: {what}", { what: faults })));
    // Curves stand for years, and have their own chart.
    for (const request of state.requests.filter((one) => one.function !== "volt_var" && pointsOf(one))) {
      shown.push(h("a.banner.plain", { href: "#grid" }, h("b", asked(request)), ` · ${pointsOf(request)} · ${until(request)}`));
    }
  }
  return h("div.banners", shown);
}

function content(overview) {
  if (overview.state) return VIEWS[viewName()][2]();
  if (!app.overview || overview.site) return note(t("Loading…"));
  return card("locked", t("This site's energy is private"), null, h("footer", button(t("Log in"), () => asOwner(close), { class: "primary" })));
}

app.redraw = () => {
  const overview = app.overview ?? {};
  Object.assign(document.documentElement, { lang: language(), className: theme() });
  document.title = overview.site ? `${overview.site.id} · cem` : "cem";
  patch(document.getElementById("page"),
    top(overview),
    h("div.body", h("main", banners(overview), h(app.lost ? "div.view.stale" : "div.view", content(overview))), overview.state && overview.demo && demo()));
};

let sent = 0;
let answered = 0;

app.refresh = async () => {
  const turn = ++sent;
  const overview = await call("GET", "dashboard/overview", undefined, SILENCE_MS).catch(() => null);
  // A slow reply must not replace a later one.
  if (turn < answered) return;
  answered = turn;
  Object.assign(app, overview ? { overview, lost: false } : { lost: true });
  app.redraw();
};

async function poll() {
  try {
    if (!document.hidden || !app.overview) await app.refresh();
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

addEventListener("hashchange", changing(() => scrollTo(0, 0)));
darkSystem.addEventListener("change", app.redraw);
document.addEventListener("visibilitychange", () => document.hidden || app.refresh());
app.redraw();
poll();
