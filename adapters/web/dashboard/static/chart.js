// Charts. Shapes stretch with the page, and labels keep their size.

import { app } from "./app.js";
import { h } from "./dom.js";
import { CLOCK, local, moment, number } from "./words.js";

const SIZE = 1000;
const pointedAt = new Map();

/** Round limits around the values, and the ticks between them. */
export function scale(values, count = 4) {
  const known = values.filter(Number.isFinite);
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const rough = (most - least || Math.abs(most) || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(least / step + 1e-9);
  const last = Math.max(first + 1, Math.ceil(most / step - 1e-9));
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const share = (value) => (value / step - first) / (last - first);
  const ticks = Array.from({ length: last - first + 1 }, (_, n) => (first + n) * step);
  return { share, ticks: ticks.map((tick) => ({ at: share(tick), text: number(tick, digits), zero: tick === 0 })) };
}

export const percent = (share) => `${(100 * share).toFixed(2)}%`;

/** `shapes` lie in a square of SIZE, and `marks` are placed in percent. */
export const frame = ({ label, unit, height, across, up, shapes, marks, handlers }) =>
  h("div.plot", h("svg", { height, role: "img", "aria-label": label, ...handlers },
    h("rect.ground", { width: "100%", height: "100%" }),
    h("text.up", { x: -6, y: -12 }, unit),
    up.map(({ at, text, zero }) => [
      h(zero ? "line.zero" : "line.rule", { x1: 0, x2: "100%", y1: percent(1 - at), y2: percent(1 - at) }),
      h("text.up", { x: -6, y: percent(1 - at), dy: 4 }, text),
    ]),
    across.map(({ at, text, spare }) => h(spare ? "text.spare" : "text", { x: percent(at), y: "100%", dy: 18 }, text)),
    h("svg", { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: "none" }, shapes),
    marks,
  ));

export const point = (x, y) => `${(SIZE * x).toFixed(1)} ${(SIZE * (1 - y)).toFixed(1)}`;

export const everyThreeHours = (time) => {
  const { hour, minute } = local(time);
  return minute === 0 && hour % 3 === 0 && moment(time, CLOCK);
};

/**
 * Values over time. Each series has a label, a colour, values and a kind: "bars" are stacked, a "band" lies
 * on its `base`, and a "line" is drawn on top. Pointing at a step shows its values in the legend.
 */
export function timeChart({ id, label, times, series, unit, digits = 1, height = 200, tick = everyThreeHours, title }) {
  const shown = stacked(series.filter((one) => one?.values), times.length);
  const up = scale([0, ...shown.flatMap(({ lows, highs }) => [...lows, ...highs])], height < 150 ? 2 : 5);
  const width = 1 / times.length;
  const wide = times.length < 40;
  const across = times
    .map((time, n) => ({ at: (n + wide / 2) * width, text: tick(time) }))
    .filter(({ text }) => text)
    .map((found, n, all) => ({ ...found, spare: all.length > 7 && n % 2 }));
  const row = pointedAt.get(id) < times.length ? pointedAt.get(id) : null;
  const pointAt = (next) => {
    if (next === row) return;
    pointedAt.set(id, next ?? undefined);
    app.redraw();
  };
  const follow = (event) => {
    const box = event.currentTarget.firstChild.getBoundingClientRect();
    pointAt(Math.max(0, Math.min(times.length - 1, Math.floor((event.clientX - box.left) / box.width / width))));
  };
  const leave = (event) => event.pointerType === "mouse" && pointAt(null);
  return h("figure",
    frame({
      label, unit, height, across, up: up.ticks,
      shapes: shown.map((one) => h(`path.${one.kind}.${one.colour}`, { d: outline(one, up.share, width, wide) })),
      marks: row != null && h("rect.pointed", { x: percent(row * width), width: percent(width), height: "100%" }),
      handlers: { onpointermove: follow, onpointerdown: follow, onpointerleave: leave },
    }),
    h("figcaption",
      row != null && h("b", title ? title(times[row]) : moment(times[row], CLOCK)),
      shown.map(({ label, colour, kind, values }) =>
        h("span", h(`i.swatch.${kind}.${colour}`), label, row != null && h("b", number(values[row], digits, unit)))),
    ));
}

function stacked(series, length) {
  const reached = [Array(length).fill(0), Array(length).fill(0)];
  return series.map((one) => {
    const lows = one.values.map((value, n) => (one.kind === "bars" ? reached[+(value < 0)][n] : (one.base?.[n] ?? 0)));
    const highs = one.values.map((value, n) => (value == null ? NaN : lows[n] + value));
    if (one.kind === "bars") one.values.forEach((value, n) => (reached[+(value < 0)][n] += value ?? 0));
    return { ...one, lows, highs };
  });
}

function outline({ kind, lows, highs }, share, width, wide) {
  const gap = wide && kind === "bars" ? 0.14 * width : 0;
  const pieces = highs.map((high, n) => {
    if (Number.isNaN(high)) return "";
    const [left, right, top, bottom] = [n * width + gap, (n + 1) * width - gap, share(high), share(lows[n])];
    const lid = `${point(left, top)}L${point(right, top)}`;
    if (kind === "line") return (Number.isFinite(highs[n - 1]) ? "L" : "M") + lid;
    return `M${lid}L${point(right, bottom)}L${point(left, bottom)}Z`;
  });
  return pieces.join("");
}

export const inKilo = (values) => values?.map((value) => (value == null ? null : value / 1000));
