// What was learnt from a call log or a report, which every task then uses.

import { $, html } from "../dom.js";
import { note } from "../notes.js";
import { get, put } from "../store.js";
import { read, readAs } from "./reading.js";
import { setting, share, typed, value } from "./settings.js";
import { fileIn, isGiven, setEntry } from "./slots.js";

// Each field that a fit takes over, with the setting that its file must have shown.
export const FITTED = { patience: "patience", error: "forecast_cv", availability: "availability", "half-life": "forecast_cv", lasting: "forecast_cv" };
const TAKEN_OVER = { ...FITTED, abandonment: "patience", asa: "patience" };
const KINDS = ["log", "report"];

const storedFit = (kind) => get(`fit.${kind}`);
export const fitsInUse = () => KINDS.map(storedFit).filter(Boolean);
export const isFitOf = (slot) => Boolean(storedFit(slot)) && storedFit(slot).file === fileIn(slot)?.id;
export const fitOf = ({ scenario, unmeasured }, name) => ({ name, unmeasured, scenario: { ...scenario, arrivals: { ...scenario.arrivals, profile: undefined } } });

export const showsAnything = ({ unmeasured }) => !(unmeasured.includes("patience") && unmeasured.includes("forecast_cv"));

export function concurrency() {
  const factors = Array.from({ length: value("chats") }, (_, more) => 1 + more * share("slowing"));
  return setting("channel") === "chat" ? factors : undefined;
}

export const reportOptions = () => ({
  answer_within: setting("report-within"),
  service_level_rule: setting("rule"),
  hold_out: setting("hold-out"),
  lines: setting("lines"),
  concurrency: concurrency(),
});

// Stores the answer for a slot's file. A new file's fit takes over what was typed for what it measured.
export function adoptFit(kind, answer) {
  const { id: file, name } = fileIn(kind);
  for (const [id, measured] of Object.entries(isFitOf(kind) ? {} : TAKEN_OVER)) {
    if (answer.unmeasured.includes(measured) || typed(id) === undefined) continue;
    put("replaced", { ...get("replaced"), [id]: typed(id) });
    put(`typed.${id}`, undefined);
  }
  put(`fit.${kind}`, { ...fitOf(answer, name), file });
}

export function forgetFit(kind) {
  if (!confirm(`Forget ${storedFit(kind).name}, and what was learnt from it?`)) return;
  put(`fit.${kind}`, undefined);
  const replaced = get("replaced") ?? {};
  for (const id of Object.keys(replaced)) {
    if (fitsInUse().some(({ unmeasured }) => !unmeasured.includes(TAKEN_OVER[id]))) continue;
    put(`typed.${id}`, typed(id) ?? replaced[id]);
    delete replaced[id];
  }
  put("replaced", replaced);
  setEntry(kind, undefined);
}

// Keeps the report's fit in step with its file. One that is refused or doubtful leaves it as it was.
export async function fitReport(signal) {
  if (!isGiven("report")) return;
  const { answer } = await readAs("calibrate", fileIn("report"), signal, reportOptions());
  if (answer && showsAnything(answer) && (answer.diagnostics.is_plausible || isFitOf("report"))) adoptFit("report", answer);
}

export async function fitLog(signal) {
  if (!isGiven("log")) return null;
  const { answer } = await read("log", signal);
  adoptFit("log", answer);
  return answer;
}

export function showFits() {
  const names = KINDS.map((kind) => storedFit(kind)?.name);
  if ($("learned").dataset.names === String(names)) return;
  $("learned").dataset.names = names;
  $("learned").replaceChildren();
  KINDS.forEach((kind, i) => {
    const forget = html("button", { type: "button", className: "link", onclick: () => forgetFit(kind) }, "Forget it");
    if (names[i]) note($("learned"), "info", `Learnt from ${names[i]}. Each field says if it uses that. `, forget);
  });
}
