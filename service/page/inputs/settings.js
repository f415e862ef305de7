// The form's fields. What is typed goes to the store, and tasks read it from there.

import { $, html } from "../dom.js";
import { markInvalid } from "../notes.js";
import { change, get } from "../store.js";
import { fileIn, isGiven } from "./slots.js";

const OF_THE_CALLS = ["period", "from", "today", "actual", "so-far", "talking", "waiting"]; // These would be wrong for the next file.
const fields = [...$("inputs").querySelectorAll("input, select, textarea")].filter(({ id, type }) => type !== "file" && !/^queue$|-pasted$/.test(id));
const property = (field) => (field.type === "checkbox" ? "checked" : "value");
const defaultOf = (field) => (field.type === "checkbox" ? field.defaultChecked : (field.defaultValue ?? field.options[0].value));
let given = {}; // For each field that is not typed in, the `text` that is in use and its `source`.

export const openTask = () => ([...document.querySelectorAll("nav a")].some(({ hash }) => hash === location.hash) ? location.hash.slice(1) : "plan");
export const isRostered = (task) => task === "roster" || (task === "intraday" && setting("staffed-by") === "roster");

// Returns the slot whose file has a task's calls. A schedule without a roster goes with the plan's.
export function callsSlot(task) {
  if (task === "forecast") return "history";
  const isPlanned = !isRostered(task) || setting("roster-of") === "shifts" || (isGiven("schedule") && !isGiven("roster"));
  return isPlanned ? "forecast" : "roster";
}

function keyOf(id) {
  if (!OF_THE_CALLS.includes(id)) return `typed.${id}`;
  const slot = callsSlot(openTask());
  return `about.${slot === "forecast" && setting("from-totals") ? "totals" : fileIn(slot).scope}.${id}`;
}

export const typed = (id) => get(keyOf(id));
export const isTyped = (id) => typed(id) !== undefined;
export const setting = (id) => typed(id) ?? defaultOf($(id));
export const value = (id) => Number(setting(id));
export const share = (id) => value(id) / 100;
export const type = (id, text) => change(keyOf(id), text);
export const isShown = (id) => !$(id).closest("[hidden]");

// Shows each field's value and, where a file or a fit could give it, which did.
export function showSettings(inUse = given) {
  given = inUse;
  for (const field of fields) {
    const { text = defaultOf(field), source = "" } = given[field.id] ?? {};
    const shown = typed(field.id) ?? text;
    if (field[property(field)] !== shown) field[property(field)] = shown;
    const origin = $(`${field.id}-origin`);
    if (!origin) continue;
    origin.firstChild.textContent = isTyped(field.id) ? "Typed. " : source;
    origin.lastChild.hidden = !isTyped(field.id);
  }
}

export function addOrigin(id) {
  const onclick = () => {
    type(id, undefined);
    $(id).focus();
  };
  const origin = html("small", { id: `${id}-origin`, className: "origin" }, html("span"), html("button", { type: "button", className: "link", onclick }, "Undo"));
  $(id).closest(".field").append(origin);
  $(id).setAttribute("aria-describedby", origin.id);
}

export function areValid() {
  const faulty = [...document.querySelectorAll("main input")].filter((input) => !input.closest("[hidden], .question") && !input.validity.valid);
  for (const input of faulty) markInvalid(input, input.validity.patternMismatch ? input.title : input.validationMessage);
  return faulty.length === 0;
}

for (const field of fields) field.oninput = () => type(field.id, field[property(field)]);
$("queue").oninput = () => change("queue", $("queue").selectedOptions[0].text);
$("inputs").onsubmit = (event) => event.preventDefault();
