// The page's state, and what each control does to it.

import * as api from "./api.js";
import { blame, clear, note, warn } from "./notes.js";
import { describeCheck, drawCharts, number, simulatedLevels, summarize } from "./report.js";

const $ = (id) => document.getElementById(id);
const NUMBERS = { target: "target", within: "target", handle: "handle", patience: "patience", error: "error", shrinkage: "shrinkage" };

const files = { forecast: null, log: null };
let forecasts = [];
let fitted = null;
let shown = null;
const running = {};

// Only the latest piece of work of each kind may finish.
function restart(kind) {
  running[kind]?.abort();
  running[kind] = new AbortController();
  return running[kind].signal;
}

function readingOptions(kind) {
  const query = new URLSearchParams();
  for (const name of ["date_order", "decimal", "duration_unit"]) if ($(name).value) query.set(name, $(name).value);
  for (const pair of $(`${kind}-columns`).value.split(";")) if (pair.trim()) query.append("column", pair.trim());
  return query;
}

async function readForecast() {
  clear("forecast");
  withdraw("Reading the forecast…");
  forecasts = [];
  try {
    const answer = await api.upload("forecast", files.forecast, readingOptions("forecast"), restart("forecast"));
    forecasts = answer.forecasts;
    warn(answer.warnings.filter(({ code }) => code !== "no_handle_times"), "forecast");
    $("queue").replaceChildren(...forecasts.map(({ queue }, i) => new Option(queue ?? "Unnamed", i)));
    $("queue-field").hidden = forecasts.length < 2;
    await replan();
  } catch (problem) {
    blame(problem, "forecast");
    if (problem.name !== "AbortError") withdraw("The forecast could not be read: see the note beside it.", true);
  }
}

async function readLog() {
  clear("log");
  fitted = null;
  note("log", "info", "Fitting…");
  try {
    const { scenario, diagnostics, warnings } = await api.upload("fit", files.log, readingOptions("log"), restart("log"));
    fitted = scenario;
    $("patience").value = scenario.patience ? Math.round(scenario.patience.mean) : "";
    $("error").value = (100 * scenario.arrivals.forecast_cv).toFixed(1);
    $("handle").value ||= Math.round(scenario.service.mean);
    clear("log");
    note("log", "info", `Fitted to ${number(diagnostics.calls)} calls over ${diagnostics.days} days.`);
    warn(warnings, "log");
  } catch (problem) {
    if (problem.name === "AbortError") return;
    clear("log");
    blame(problem, "log");
  }
  await replan();
}

// A log stands in for the sample until the planner gives a forecast of their own.
function chosenForecast() {
  if (!fitted || !files.forecast.isSample) {
    const forecast = forecasts[$("queue").value];
    return forecast && { ...forecast, source: [files.forecast.name, forecast.queue].filter(Boolean).join(": ") };
  }
  const { profile } = fitted.arrivals;
  const opening = Date.parse(`${profile.start}Z`);
  const labels = profile.volumes.map((_, i) => new Date(opening + 1000 * i * profile.length).toISOString().slice(11, 19));
  return { profile, labels, source: `The mean day of ${files.log.name}` };
}

function checkNumbers() {
  const faulty = Object.keys(NUMBERS).filter((id) => !$(id).validity.valid);
  for (const id of Object.keys(NUMBERS)) $(id).setAttribute("aria-invalid", faulty.includes(id));
  for (const id of faulty) note(NUMBERS[id], "error", $(id).validationMessage);
  return faulty.length === 0;
}

function staffingRequest(profile) {
  const value = (id) => Number($(id).value);
  const patience = value("patience") && { type: "exponential", ...fitted?.patience, mean: value("patience") };
  return {
    // A single row stands for a steady rate.
    arrivals: { ...fitted?.arrivals, profile: { ...profile, periodic: profile.periodic || profile.volumes.length === 1 }, forecast_cv: value("error") / 100 },
    service: { type: "exponential", ...fitted?.service, mean: profile.handle_times?.[0] ?? value("handle") },
    dependence: fitted?.dependence,
    patience: patience || undefined,
    answer_within: value("within"),
    targets: { service_level: value("target") / 100 },
    shrinkage: value("shrinkage") / 100,
  };
}

// Whatever is on show no longer matches the inputs.
function withdraw(summary, isFinal = false) {
  restart("simulation");
  shown = null;
  $("summary").textContent = summary;
  $("results").setAttribute("aria-busy", !isFinal);
  $("results").classList.add("stale");
  $("progress").hidden = $("curl").hidden = true;
  for (const id of ["simulate", "download", "copy"]) $(id).disabled = true;
  clear("plan", "action");
  return restart("plan");
}

async function replan() {
  const forecast = chosenForecast();
  if (!forecast) return;
  const signal = withdraw("Working out the plan…");
  clear(...Object.values(NUMBERS));
  $("source").textContent = forecast.source;
  $("handle-field").hidden = Boolean(forecast.profile.handle_times);
  $("handle").required = !$("handle-field").hidden;
  if (!checkNumbers()) return withdraw("Fill in the marked field to see the plan.", true);
  const request = staffingRequest(forecast.profile);
  const { targets, shrinkage, answer_within, ...scenario } = request;
  try {
    const [plan, load] = await Promise.all([api.ask("staffing", request, signal), api.ask("variance-profile", scenario, signal)]);
    const erlang = await api.ask("delay-profile", { ...scenario, answer_within, servers: plan.erlang_c_agents }, signal);
    shown = { request, labels: forecast.labels, plan, erlang, load };
  } catch (problem) {
    if (problem.name === "AbortError") return;
    withdraw("There is no plan for these inputs: see the note in red.", true);
    return blame(problem, "plan");
  }
  $("summary").textContent = summarize(shown);
  warn(shown.plan.warnings, "plan");
  drawCharts(shown);
  $("results").setAttribute("aria-busy", false);
  $("results").classList.remove("stale");
  for (const id of ["simulate", "download", "copy"]) $(id).disabled = false;
}

async function simulate() {
  const signal = restart("simulation");
  $("progress").removeAttribute("value");
  $("progress").hidden = false;
  const submission = { kind: "staffing", request: shown.request, precision: 0.05, max_customers: 300_000_000 };
  const onProgress = ({ progress }) => progress && ($("progress").value = progress);
  const result = await api.simulate(submission, onProgress, signal).finally(() => {
    if (!signal.aborted) $("progress").hidden = true;
  });
  shown.simulated = simulatedLevels(shown, result);
  drawCharts(shown);
  note("action", "info", describeCheck(result));
}

async function download() {
  const sheet = await (await api.post("staffing", shown.request, undefined, "text/csv")).blob();
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(sheet), download: "plan.csv" });
  link.click();
  URL.revokeObjectURL(link.href);
}

async function copy() {
  $("curl").value = api.asCurl("staffing", shown.request);
  $("curl").hidden = false;
  $("curl").select();
  // Browsers allow the clipboard only on HTTPS or localhost.
  const copied = await navigator.clipboard?.writeText($("curl").value).then(() => true, () => false);
  note("action", "info", copied ? "Copied." : "Press Ctrl+C or ⌘C to copy the selected command.");
}

function accept(kind, file) {
  if (!file) return;
  files[kind] = file;
  (kind === "log" ? readLog : readForecast)();
}

function afterTyping(action) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, 350);
  };
}

for (const kind of ["forecast", "log"]) {
  const [zone, input] = [$(`${kind}-drop`), $(`${kind}-file`)];
  input.onchange = () => accept(kind, input.files[0]);
  zone.ondragover = () => zone.classList.add("over");
  zone.ondragleave = () => zone.classList.remove("over");
}
// A file dropped anywhere but on the log's box is a forecast.
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const kind = $("log-drop").contains(event.target) ? "log" : "forecast";
  $(`${kind}-drop`).classList.remove("over");
  $(`${kind}-file`).files = event.dataTransfer.files;
  accept(kind, event.dataTransfer.files[0]);
};
$("pasted").oninput = afterTyping(() => $("pasted").value.trim() && accept("forecast", new File([$("pasted").value], "Pasted cells")));
$("reading").onchange = () => Object.entries(files).forEach(([kind, file]) => accept(kind, file));
$("queue").onchange = replan;
$("inputs").onsubmit = (event) => event.preventDefault();
const replanSoon = afterTyping(replan);
for (const id of Object.keys(NUMBERS)) $(id).oninput = replanSoon;
for (const [id, action] of Object.entries({ simulate, download, copy })) {
  $(id).onclick = () => {
    clear("action");
    action().catch((problem) => blame(problem, "action"));
  };
}
window.onresize = () => shown && drawCharts(shown);

const sample = await (await fetch("page/sample.csv")).blob();
if (!files.forecast) accept("forecast", Object.assign(new File([sample], "A made-up sample day"), { isSample: true }));
