// Shows a task's result: totals, then charts, then tables.
//
// A result has `name` (for downloads), `source`, `summary`, `totals`, `charts`, `tables`, and the
// `answer` of the route `kind`. One through time has `labels` and `open`. It may have the `request`
// and the `demand` that gave it, `adopt`, which carries it into the other tasks, and `next`, the
// task that follows, whose `point` has it read what this one does.
// A chart with its own `labels` and `open` always shows all of them.

import { asCurl, job } from "../api.js";
import { $, html } from "../dom.js";
import { dateOf, dayOf, number, sum } from "../format.js";
import { assumptions } from "../inputs/assumptions.js";
import { showProblem, note, showWarnings } from "../notes.js";
import { drawShifts } from "./shift-chart.js";
import { drawFlow } from "./flow-chart.js";
import { drawChart } from "./chart.js";
import { download, tableCard } from "./tables.js";
import { run } from "./progress.js";

// Someone is waiting at the page, so a simulation is rougher and shorter than the API's default.
const QUICK_SIMULATION = { precision: 0.05, max_customers: 300_000_000 };
// Each total that has no detail of its own gets a line of help.
const HELP = {
  Abandonment: "Hang up before an answer",
  AHT: "Average handle time",
  ASA: "Average speed of answer",
  "Busy signal": "Find every line in use",
  "Forecast error": "How far a typical interval strays",
  Headcount: "People, full time or part time",
  Occupancy: "Of agents' time is spent working",
  "Service level": "Answered in time",
};
let shown = null;

// Retires a result that no longer matches the inputs. It only fades if another is on its way.
export function clearResult(summary, isFinal = false) {
  shown = null;
  $("summary").textContent = $("glance").textContent = summary;
  $("results").setAttribute("aria-busy", !isFinal);
  $("actions").hidden = $("copied").hidden = $("again").hidden = true;
  for (const id of ["plan-notes", "action-notes", ...(isFinal ? ["source", "margin", "assumed", "totals", "charts", "tables"] : [])]) $(id).replaceChildren();
}

export function showResult(result) {
  shown = result;
  $("source").textContent = result.source;
  const { method, half_width: halfWidth } = result.answer;
  const isSimulated = method === "simulation" && typeof halfWidth === "number";
  $("margin").textContent = isSimulated ? `Simulated, to within ${Math.max(100 * halfWidth, 0.1).toFixed(1)} points` : "";
  $("summary").textContent = $("glance").textContent = result.summary;
  const total = ([name, text, detail = HELP[name] ?? ""]) => html("div", {}, html("dt", {}, name), html("dd", {}, text, html("small", {}, detail)));
  $("totals").replaceChildren(...result.totals.filter(Boolean).map(total));
  const assumed = result.request ? assumptions(result.assumed) : [];
  $("assumed").replaceChildren(...assumed.flatMap((each, i) => [i ? " · " : "Assumed until you say otherwise: ", each]));
  showWarnings($("plan-notes"), [...(result.demand?.notes ?? []), ...result.answer.warnings]);
  offerDays(result);
  $("download").hidden = !result.tables.length;
  $("copy").hidden = !result.request;
  $("simulate").hidden = !(result.isSimulated ?? result.request);
  Object.assign($("next"), { hidden: !result.next, textContent: result.next?.text });
  $("adopt").hidden = !result.adopt;
  $("actions").hidden = false;
  $("results").setAttribute("aria-busy", false);
  draw();
}

function offerDays({ labels = [], open }) {
  const before = $("day").value;
  const dates = open ? [...new Set(labels.filter((_, i) => open[i]).map(dateOf))] : [];
  $("day").replaceChildren(new Option("All days", ""), ...dates.map((date) => new Option(dayOf(date), date)));
  $("day").value = dates.length > 1 && dates.includes(before) ? before : "";
  $("day").hidden = dates.length < 2;
}

function draw() {
  if (!shown) return;
  const { labels = [], open, charts, tables, simulated } = shown;
  const places = labels.map((_, i) => i).filter((i) => (open?.[i] ?? true) && labels[i].startsWith($("day").value));
  const drawn = places.length ? charts.filter(Boolean) : [];
  const figures = drawn.map(({ title }) => html("figure", { className: "card" }, html("figcaption", {}, title)));
  $("charts").replaceChildren(...figures);
  drawn.forEach((chart, i) => {
    const dots = chart.isSimulated && simulated && { name: "Simulated", form: "dots", tone: "simulated", values: simulated };
    if (chart.shifts) drawShifts(figures[i], chart, labels, places);
    else if (chart.boxes) drawFlow(figures[i], chart);
    else if (chart.labels) drawChart(figures[i], chart, chart.labels, chart.labels.flatMap((_, place) => (chart.open[place] ? [place] : [])));
    else drawChart(figures[i], { ...chart, series: [...chart.series, dots] }, labels, places);
  });
  const rowsOf = ({ byInterval, days }) => (byInterval ? places : days?.flatMap((day, i) => (day.startsWith($("day").value) ? [i] : [])));
  $("tables").replaceChildren(...tables.map((table) => tableCard(table, rowsOf(table), copy)));
}

async function copy(text) {
  $("action-notes").replaceChildren();
  Object.assign($("copied"), { value: text, hidden: false });
  // Browsers allow the clipboard only on HTTPS or localhost.
  const isCopied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
  if (isCopied) $("copied").hidden = true;
  else {
    $("copied").focus();
    $("copied").select();
  }
  note($("action-notes"), "info", isCopied ? "Copied." : "Press Ctrl+C or ⌘C to copy the selected text.");
}

async function simulate() {
  const { kind, request, labels = [] } = shown;
  const found = await run((work) => job("simulations", { kind, request, ...QUICK_SIMULATION }, work));
  if (!found) return;
  const rows = found.comparisons.filter((row) => /^((queues|stations)\.\d+\.)?service_level$/.test(row.metric) && row.estimate !== null);
  const gap = sum(rows.map((row) => Math.abs(row.analytic - row.estimate))) / Math.max(rows.length, 1);
  const calls = found.customers.toLocaleString("en", { notation: "compact", compactDisplay: "long" });
  const outcome = rows.length ? `the service level is off by ${number(100 * gap)} points on average` : "there was nothing to compare";
  note($("action-notes"), "info", `Over ${calls} simulated calls, ${outcome}.`);
  shown.simulated = labels.map(() => null);
  for (const row of rows) shown.simulated[row.index] = row.estimate;
  draw();
}

const actions = {
  simulate,
  download: () => download(shown, "csv"),
  "download-xlsx": () => download(shown, "xlsx"),
  copy: () => copy(asCurl(shown.kind, shown.request)),
  async next() {
    const { task, point } = shown.next;
    point?.();
    if (task) location.hash = task;
    scrollTo(0, 0);
  },
  adopt: async () => shown.adopt(),
};
for (const [id, action] of Object.entries(actions)) {
  $(id).onclick = () => {
    $("action-notes").replaceChildren();
    action().catch((problem) => showProblem($("action-notes"), problem));
  };
}
$("day").onchange = draw;
let width = innerWidth;
window.onresize = () => {
  if (width === innerWidth) return;
  width = innerWidth;
  draw();
};
