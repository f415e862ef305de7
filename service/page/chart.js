// Plain SVG charts over a forecast's intervals. The pointer or the arrow keys read off values.
//
// A series is {name, form, tone, values}. Its form is line, steps, bars, dots, rule or band;
// a band also has `lower`. A null value leaves a gap.

const MARGIN = { left: 46, right: 10, top: 10, bottom: 24 };

function svg(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

function html(name, properties, ...children) {
  const element = Object.assign(document.createElement(name), properties);
  element.append(...children);
  return element;
}

function valueTicks(low, high) {
  const rough = (high - low || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= rough);
  const first = Math.floor(low / step + 1e-9);
  const count = Math.max(Math.ceil(high / step - 1e-9) - first, 1);
  return Array.from({ length: count + 1 }, (_, i) => (first + i) * step);
}

function dayOf(label) {
  const style = { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" };
  return label.includes("T") ? new Date(`${label.slice(0, 10)}T00:00Z`).toLocaleDateString("en-GB", style) : "";
}

const clockOf = (label) => label.slice(-8, -3);

// Days if there are several, else whole hours, thinned to fit.
function timeTicks(labels, width) {
  const places = labels.map((_, i) => i);
  const days = places.filter((i) => i === 0 || labels[i].slice(0, -8) !== labels[i - 1].slice(0, -8));
  const hours = places.filter((i) => labels[i].endsWith(":00:00"));
  const [chosen, name, room] = days.length > 2 ? [days, dayOf, 90] : [hours.length > 2 ? hours : places, clockOf, 55];
  const every = Math.ceil((chosen.length * room) / width);
  return chosen.filter((_, i) => i % every === 0).map((i) => [i, name(labels[i])]);
}

function outline({ form, values, lower }, x, y) {
  const gap = x(1) - x(0) > 6 ? 0.1 : 0;
  const pieces = values.map((value, i) => {
    if (value === null) return "";
    const pen = i > 0 && values[i - 1] !== null ? "L" : "M";
    if (form === "bars") return `M${x(i + gap)},${y(0)}V${y(value)}H${x(i + 1 - gap)}V${y(0)}Z`;
    if (form === "dots") return `M${x(i + 0.5)},${y(value)}h0`;
    if (form === "steps" || form === "rule") return `${pen}${x(i)},${y(value)}H${x(i + 1)}`;
    return `${pen}${x(i + 0.5)},${y(value)}`;
  });
  const back = lower ? lower.map((value, i) => `L${x(i + 0.5)},${y(value)}`).reverse() : [];
  return pieces.join("") + back.join("");
}

export function drawChart(figure, { labels, series, format, height = 190, fromZero = true }) {
  const caption = figure.querySelector("figcaption");
  figure.replaceChildren(caption);
  const width = caption.clientWidth;
  const all = series.flatMap((each) => each.values).filter((value) => value !== null);
  const [least, most] = [Math.min, Math.max].map((pick) => all.reduce((a, b) => pick(a, b), all[0] ?? 0));
  const ticks = valueTicks(fromZero ? 0 : least, most);
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (place) => MARGIN.left + ((right - MARGIN.left) * place) / labels.length;
  const y = (value) => bottom - ((bottom - MARGIN.top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);

  const name = `${caption.textContent}. Use the arrow keys to read values.`;
  const plot = svg("svg", { viewBox: `0 0 ${width} ${height}`, height, role: "img", tabindex: 0, "aria-label": name });
  for (const tick of ticks) {
    plot.append(svg("path", { class: "grid", d: `M${MARGIN.left},${y(tick)}H${right}` }));
    plot.append(svg("text", { x: MARGIN.left - 7, y: y(tick) + 4, "text-anchor": "end" }, format(tick)));
  }
  for (const [place, text] of timeTicks(labels, right - MARGIN.left).filter(([place]) => x(place) < right - 20)) {
    plot.append(svg("path", { class: "grid", d: `M${x(place)},${bottom}v5` }));
    plot.append(svg("text", { x: x(place), y: height - 5, "text-anchor": "middle" }, text));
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
    const reading = ({ values, lower }) =>
      values[place] == null ? "" : ` ${lower ? `${format(lower[place])}–` : ""}${format(values[place])}`;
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
