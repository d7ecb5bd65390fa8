// Text, numbers and times in the visitor's language. The English text is its own key.

import { app, preferences } from "./app.js";
import german from "./german.js";

export const UNKNOWN = "–";

export function language() {
  const liked = [preferences.get("language"), ...navigator.languages].map((tag) => tag?.slice(0, 2));
  return liked.find((tag) => tag === "de" || tag === "en") ?? "en";
}

export function t(text, values = {}) {
  const worded = language() === "de" && Object.hasOwn(german, text) ? german[text] : text;
  return worded.replace(/\{(\w+)\}/g, (gap, name) => values[name] ?? gap);
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

const formats = new Map();

// Making a format takes far longer than using one.
function format(kind, options) {
  const spoken = language();
  const locale = navigator.languages.find((tag) => /^[a-z]{2}-[A-Z]{2}$/.test(tag) && tag.startsWith(spoken)) ?? spoken;
  const key = JSON.stringify([locale, options]);
  if (!formats.has(key)) formats.set(key, new kind(locale, options));
  return formats.get(key);
}

export function number(value, digits = 0, unit = "") {
  if (value == null || !Number.isFinite(value)) return UNKNOWN;
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const rounded = Number(value.toFixed(digits)) + 0 || 0;
  return format(Intl.NumberFormat, options).format(rounded) + (unit && `\u00a0${unit}`);
}

export function kilo(value, unit = "kW") {
  return value == null ? UNKNOWN : number(value / 1000, Math.abs(value) < 99950 ? 1 : 0, unit);
}

/** In the site's zone, wherever the visitor is. */
export function moment(time, options) {
  const timeZone = app.overview?.site?.timezone;
  return format(Intl.DateTimeFormat, { timeZone, hourCycle: "h23", ...options }).format(new Date(time));
}

export const CLOCK = { hour: "2-digit", minute: "2-digit" };
export const DAY = { day: "numeric", month: "short" };

/** The site's calendar day and hour. */
export function local(time) {
  const options = { year: "numeric", month: "numeric", day: "numeric", ...CLOCK, hourCycle: "h23", numberingSystem: "latn" };
  const parts = format(Intl.DateTimeFormat, { timeZone: app.overview.site.timezone, ...options }).formatToParts(new Date(time));
  return Object.fromEntries(parts.map(({ type, value }) => [type, Number(value)]));
}

/** With its day, unless that is today. */
export function when(time, more = {}) {
  const today = moment(time, DAY) === moment(app.overview.state.time, DAY);
  return moment(time, { ...(today ? {} : DAY), ...CLOCK, ...more });
}
