// Shifts as bars, with a gap for each break. Times are in intervals.

import { html, svg } from "../dom.js";
import { dateOf, dayOf } from "../format.js";
import { MARGIN, plotFor } from "./axis.js";

const ROW_HEIGHT = 15;

// Of several days, only the first is drawn.
export function drawShifts(figure, { title, shifts, kinds, wraps }, labels, shown) {
  const places = shown.filter((i) => dateOf(labels[i]) === dateOf(labels[shown[0]]));
  if (places.length < shown.length) figure.firstChild.append(html("small", {}, `${dayOf(labels[places[0]])}. Pick another day above`));
  // Returns the part of interval i, from 0 to 1, that a span covers. It may come round from the end.
  const overlaps = (i, { start, length }) =>
    (wraps ? [i, i + labels.length] : [i]).map((at) => [Math.max(start - at, 0), Math.min(start + length - at, 1)]).filter(([from, to]) => to > from + 1e-9);
  const rows = shifts.filter((shift) => places.some((i) => overlaps(i, shift).length));
  const height = MARGIN.top + MARGIN.bottom + ROW_HEIGHT * rows.length;
  const { plot, x } = plotFor(places.map((i) => labels[i]), figure.firstChild.clientWidth, height, title);
  rows.forEach(({ start, length, breaks, count, kind, text }, row) => {
    const top = MARGIN.top + ROW_HEIGHT * row;
    const bar = (span) => places.flatMap((i, at) => overlaps(i, span).map(([from, to]) => `M${x(at + from)},${top}H${x(at + to)}v${ROW_HEIGHT - 4}H${x(at + from)}Z`)).join("");
    plot.append(
      svg("path", { class: `shift tone-${kind % 6}`, d: bar({ start, length }) }, svg("title", {}, text)),
      svg("path", { class: "break", d: breaks.map(bar).join("") }),
      svg("text", { x: MARGIN.left - 7, y: top + 10, "text-anchor": "end" }, `${count} ×`),
    );
  });
  const key = (name, tone) => html("span", {}, html("i", { className: `shift ${tone}` }), name);
  figure.append(plot, html("div", { className: "legend" }, ...kinds.map((name, i) => key(name, `tone-${i % 6}`)), key("Break", "break")));
}
