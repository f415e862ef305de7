// Plain SVG charts over a forecast's intervals. The pointer or the arrow keys read off values.
//
// A series is {name, form, tone, values}. Its form is line, steps, bars, dots, rule or band.
// A band also has `lower`. A null value leaves a gap.

import { html, svg } from "../dom.js";
import { clockOf, dayOf, number } from "../format.js";
import { MARGIN, plotFor } from "./axis.js";

function valueTicks(low, high) {
  const rough = (high - low || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= rough);
  const first = Math.floor(low / step + 1e-9);
  const count = Math.max(Math.ceil(high / step - 1e-9) - first, 1);
  return Array.from({ length: count + 1 }, (_, i) => (first + i) * step);
}

function outline({ form, values, lower }, x, y) {
  const gap = x(1) - x(0) > 6 ? 0.1 : 0;
  const pieces = values.map((value, i) => {
    if (value === null) return "";
    const pen = i > 0 && values[i - 1] !== null ? "L" : "M";
    if (form === "bars") return `M${x(i + gap)},${y(0)}V${y(value)}H${x(i + 1 - gap)}V${y(0)}Z`;
    if (form === "band") return `M${x(i)},${y(lower[i])}V${y(value)}H${x(i + 1)}V${y(lower[i])}Z`;
    if (form === "dots") return `M${x(i + 0.5)},${y(value)}h0`;
    if (form === "steps" || form === "rule") return `${pen}${x(i)},${y(value)}H${x(i + 1)}`;
    return `${pen}${x(i + 0.5)},${y(value)}`;
  });
  return pieces.join("");
}

// `places` are the intervals on show.
export function drawChart(figure, { title, format = number, height = 190, fromZero = true, ...chart }, allLabels, places) {
  const shown = (column) => places.map((i) => column[i]);
  const labels = shown(allLabels);
  const series = chart.series.filter(Boolean).map((each) => ({ ...each, values: shown(each.values), lower: each.lower && shown(each.lower) }));
  const all = series.flatMap((each) => each.values).filter((value) => value !== null);
  const [least, most] = [Math.min, Math.max].map((pick) => all.reduce((a, b) => pick(a, b), all[0] ?? 0));
  const ticks = valueTicks(fromZero ? 0 : least, most);
  const name = `${title}. Use the arrow keys to read values.`;
  const { plot, x, right, bottom } = plotFor(labels, figure.firstChild.clientWidth, height, name);
  const y = (value) => bottom - ((bottom - MARGIN.top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);

  plot.setAttribute("tabindex", 0);
  for (const tick of ticks) {
    plot.append(svg("path", { class: "grid", d: `M${MARGIN.left},${y(tick)}H${right}` }));
    plot.append(svg("text", { x: MARGIN.left - 7, y: y(tick) + 4, "text-anchor": "end" }, format(tick)));
  }
  const density = x(1) - x(0) < 5 ? "dense" : "";
  for (const each of series.toReversed().sort((a, b) => (a.form === "dots") - (b.form === "dots"))) {
    plot.append(svg("path", { class: `${each.form} ${each.tone} ${density}`, d: outline(each, x, y) }));
  }
  const cursor = plot.appendChild(svg("path", { class: "cursor" }));
  const legend = html("div", { className: "legend" });
  let place = null;

  function point(to) {
    place = to === null ? null : Math.min(Math.max(to, 0), labels.length - 1);
    cursor.setAttribute("d", place === null ? "" : `M${x(place + 0.5)},${MARGIN.top}V${bottom}`);
    const reading = ({ values, lower }) => (values[place] == null ? "" : ` ${lower ? `${format(lower[place])} to ` : ""}${format(values[place])}`);
    const key = (each) =>
      html("span", {}, html("i", { className: `${each.form} ${each.tone}` }), each.name, html("b", {}, reading(each)));
    const when = place === null ? "" : `${dayOf(labels[place])} ${clockOf(labels[place])}`;
    legend.replaceChildren(...series.map(key), html("b", {}, when));
  }

  plot.onpointermove = (event) => {
    const along = event.clientX - plot.getBoundingClientRect().left - MARGIN.left;
    point(Math.floor(along / (x(1) - x(0))));
  };
  plot.onpointerleave = plot.onblur = () => point(null);
  plot.onfocus = () => legend.setAttribute("aria-live", "polite");
  plot.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) point(place === null ? 0 : place + step);
  };
  point(null);
  figure.append(plot, legend);
}
