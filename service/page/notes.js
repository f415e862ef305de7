// Errors and warnings, each shown beside the input that can mend it, in the page's own words.

import { html } from "./dom.js";
import { inTable, later } from "./format.js";

const IN_PAGE_TERMS = [
  [/set warm_start, or give a constant rate/, "tick “Calls are in progress at the start” under More settings"],
  [/set min_interval_service_level/, "give a level that no interval may fall below"],
  [/[Gg]ive patience/, "say when callers hang up"],
  [/[Aa]dd servers/, "Add agents"],
  [/[Rr]aise max_(count|agents)/, "Raise “At most”"],
  [/repeat them on each day, /, ""],
  [/at time (\d+) after (\S+):/, (_, time, start) => `at ${inTable(later(start, Number(time)))}:`],
  [/For more work, lower precision\./, ""],
  [/set column volume=\*/, "tick “Each column of numbers is a queue”"],
  [/([Ss])et column (?:to )?(\w+)=\S+/g, (_, s, role) => `${s}et a column's role to “${role.replaceAll("_", " ")}”`],
  [/([Ss])et column\b/g, "$1et the columns' roles"],
  [/fit the file as a call log/, "drop it on “Call log”, under More settings"],
  [/([Ss])et answer_within/, "$1et the threshold"],
  [/forecast_cv/g, "forecast error"],
];

export function note(box, kind, text, ...more) {
  const words = IN_PAGE_TERMS.reduce((so, [from, to]) => so.replace(from, to), text);
  box.append(html("p", { className: kind }, words, ...more));
}

export function warn(box, warnings) {
  for (const message of new Set(warnings.map((each) => each.message))) note(box, "warning", message);
}

export function mark(input, text) {
  const box = html("div", { className: "notes beside", role: "alert" });
  input.setAttribute("aria-invalid", true);
  input.closest("details")?.setAttribute("open", "");
  (input.closest(".pair") ?? input.closest(".field, .scroll")).after(box);
  note(box, "error", text);
}

export function unmark() {
  for (const box of document.querySelectorAll(".beside")) box.remove();
  for (const input of document.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

// The input in use whose field is the longest start of this path.
function inputFor(path) {
  const inputs = [...document.querySelectorAll("[data-field]")].filter((each) => !each.closest("[hidden]"));
  const owners = inputs.filter(({ dataset }) => `${path}.`.startsWith(`${dataset.field}.`));
  return owners.sort((a, b) => b.dataset.field.length - a.dataset.field.length)[0];
}

export function blame(box, problem) {
  if (!problem.errors?.length) note(box, "error", problem.message);
  for (const { loc, message } of problem.errors ?? []) {
    const path = loc.join(".").replace(/^(request\.)?(queues\.\d+\.)?/, "");
    const input = inputFor(path);
    const text = `${path.split(".").findLast(isNaN)?.replaceAll("_", " ") ?? "The request"}: ${message}`;
    if (input) mark(input, text);
    note(box, "error", text);
  }
}
