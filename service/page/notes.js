// Errors and warnings, each shown beside the input that can settle it.
//
// The service gives a `reason` and its `remedies` as data. This module names the page's own
// control for each remedy, and leaves out any remedy for which the page has no control.

import { html } from "./dom.js";
import { percent } from "./format.js";
import { OPTIONS } from "./inputs/corrections.js";

// What the page calls each field of a request, by its path without the indices of lists.
const NAME_OF_FIELD = {
  answer_within: "the threshold",
  "arrivals.forecast_cv": "the forecast error",
  "background.reserve": "the agents kept free",
  "callback.after": "the wait before a callback is offered",
  availability: "“Availability”",
  "callback.probability": "the share who take a callback",
  first_date: "the forecast's first day",
  holidays: "“Holidays”",
  min_agents: "the least agents",
  observed: "abandonment and ASA",
  "observed.abandon_probability": "“Abandonment”",
  "observed.average_speed_of_answer": "“ASA”",
  "targets.max_occupancy": "the cap on occupancy",
  "targets.min_interval_service_level": "the level that no interval may fall below",
  max_wait: "the timeout",
  service_level_so_far: "“Service level so far”",
  "targets.confidence": "the days in 10",
  "targets.service_level": "the target",
  forecast_cv: "the forecast error",
  "groups.max_agents": "a team's “At most”",
  lines: "“Lines”",
  "redial.after_abandon": "the share who call again",
  "redial.after_blocking": "the share who call again",
  service_level_rule: "“Abandoned calls count”",
  "shift_types.tour.days": "“Days a week”",
  "shift_types.tour.start_varies_by": "“Start varies”",
  "shift_types.max_count": "a shift's “At most”",
  ...Object.fromEntries(Object.entries(OPTIONS).map(([name, [label]]) => [name, `“${label}”`])),
};

// What an error is said to be about, where the last step of its path is not a planner's word.
const SUBJECT_OF_FIELD = { "": "The request", actual: "The volumes so far", service: "AHT", mean: "The mean time", profile: "The forecast", volumes: "The forecast", servers: "The agents" };

// The remedies that read better as a phrase of their own, by action and field.
const PHRASE_OF_REMEDY = {
  "lower shift_types.first_start": "make a “First start” earlier",
  "lower targets": "loosen the target",
  "remove targets.confidence": "meet the target on average",
  "remove shift_types.tour.consecutive": "set “In a row” to No",
  "raise servers": "add agents",
  "raise shift_types.breaks.latest": "let a break start later",
  "raise shift_types.last_start": "make a “Last start” later",
  "raise targets.window": "meet the target over each day",
  "set arrivals.profile.warm_start": "tick “Calls are in progress at the start” under More settings",
  "raise stations.servers": "add agents",
  "set stations.arrivals.profile.warm_start": "tick “Calls are in progress at the start” under More settings",
  "set stations.patience": "give your abandonment and ASA",
  "set patience": "give your abandonment and ASA",
  "set targets.min_interval_service_level": "give a level that no interval may fall below",
};

const withoutIndices = (steps) => steps.filter(isNaN).join(".");

// The value of the option `column` is role=heading, role=number or volume=*.
function columnPhrase(value) {
  const [role, column] = value.split("=");
  if (!column) return `set the column of “${role.replaceAll("_", " ")}” to “not used”`;
  if (column === "*") return "tick “Each column of numbers is a queue”";
  const which = Number(column) ? `column ${column}` : "a column";
  return `give ${which} the role “${role.replaceAll("_", " ")}”`;
}

function phraseOf({ action, field, value }) {
  if (field === "column") return columnPhrase(value);
  const path = withoutIndices(field.split("."));
  const choices = OPTIONS[path]?.[1];
  const isShare = path.endsWith("forecast_cv") && Number(value);
  const shown = Array.isArray(choices) ? choices.find(([each]) => each === value)?.[1] : /[a-z\d]/.test(value ?? "") && value; // One in capitals is a placeholder.
  const generic = NAME_OF_FIELD[path] && `${action} ${NAME_OF_FIELD[path]}${shown ? ` to ${isShare ? percent(value) : `“${shown}”`}` : ""}`;
  return PHRASE_OF_REMEDY[`${action} ${path}`] ?? generic;
}

// Returns a warning or an error as its reason and remedies. Some have only `message`.
export function explain({ message, reason, remedies = [] }) {
  const advice = [...new Set(remedies.map(phraseOf).filter(Boolean))].join(", or ");
  if (!advice) return reason ?? message;
  return /[.?]$/.test(reason) ? `${reason} ${advice[0].toUpperCase()}${advice.slice(1)}.` : `${reason}: ${advice}`;
}

export function note(box, kind, text, ...more) {
  box.append(html("p", { className: kind }, text, ...more));
}

export function showWarnings(box, warnings) {
  for (const text of new Set(warnings.map(explain))) note(box, "warning", text);
}

export function markInvalid(input, text) {
  const box = html("div", { className: "notes beside", role: "alert" });
  input.setAttribute("aria-invalid", true);
  input.closest("details")?.setAttribute("open", "");
  (input.closest(".pair") ?? input.closest(".field, .scroll")).after(box);
  note(box, "error", text);
}

export function clearMarks() {
  for (const box of document.querySelectorAll(".beside")) box.remove();
  for (const input of document.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

// Returns the visible input whose field is the longest prefix of this path.
function inputFor(path) {
  const inputs = [...document.querySelectorAll("[data-field]")].filter((each) => !each.closest("[hidden]"));
  const owners = inputs.filter(({ dataset }) => `${path}.`.startsWith(`${dataset.field}.`));
  return owners.sort((a, b) => b.dataset.field.length - a.dataset.field.length)[0];
}

function subjectOf(path, input) {
  const name = NAME_OF_FIELD[withoutIndices(path.split("."))] ?? input?.ariaLabel;
  if (name) return name[0].toUpperCase() + name.slice(1);
  const field = path.split(".").findLast(isNaN) ?? "";
  return SUBJECT_OF_FIELD[field] ?? field.replaceAll("_", " ");
}

// Lists a problem's errors in the box, and marks the input at fault for each.
export function showProblem(box, problem) {
  if (!problem.errors?.length) note(box, "error", problem.message);
  for (const error of problem.errors ?? []) {
    const path = error.loc.join(".").replace(/^(request\.)?(queues\.\d+\.)?/, "");
    const input = inputFor(path);
    const text = `${subjectOf(path, input)}: ${explain(error)}`;
    if (input) markInvalid(input, text);
    note(box, "error", text);
  }
}
