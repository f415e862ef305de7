// What a call log or a report has taught about the centre, carried into every task.

import { $, changed, html } from "../dom.js";
import { note } from "../notes.js";
import { recall, remember } from "./settings.js";

const FIELDS = ["patience", "error", "availability"];

// For a log and a report: its name, its scenario, and the fields' values before it.
const lessons = recall("learned") ?? {};

export const shapes = () => lessons.log?.scenario;

export function learn(kind, name, scenario) {
  const before = lessons[kind]?.before ?? FIELDS.map((id) => $(id).value);
  lessons[kind] = { name, before, scenario: { ...scenario, arrivals: { ...scenario.arrivals, profile: undefined } } };
  // A report's patience and availability were fitted together, so a log does not replace them.
  if (kind === "report" || !lessons.report) {
    $("patience").value = scenario.patience ? Math.round(scenario.patience.mean) : "";
    $("error").value = (100 * scenario.arrivals.forecast_cv).toFixed(1);
  }
  if (kind === "report") $("availability").value = (100 * (scenario.availability ?? 1)).toFixed(1);
  list();
}

export function forget(kind) {
  lessons[kind]?.before.forEach((before, i) => ($(FIELDS[i]).value = before));
  delete lessons[kind];
  list();
}

function list() {
  $("learned").replaceChildren();
  for (const [kind, { name }] of Object.entries(lessons)) {
    const onclick = () => (forget(kind), changed());
    const what = kind === "report" ? "Availability, patience and forecast error" : "Callers' habits";
    note($("learned"), "info", `${what} are from ${name}. `, html("button", { type: "button", className: "link", onclick }, "Forget it"));
  }
  remember({ learned: lessons });
}

list();
