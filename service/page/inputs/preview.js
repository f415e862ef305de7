// How a file was read: its first rows with each column's role, and the options that correct it.

import { $, changed, html, select, tableOf } from "../dom.js";
import { counted } from "../format.js";
import { explain, note } from "../notes.js";
import { change, get, put } from "../store.js";
import { EVERY_COLUMN, OPTIONS, ROLES, hasOption, isOfOneFile, optionsKey } from "./corrections.js";
import { questionForm } from "./question.js";
import { SLOTS, entryOf, goBack } from "./slots.js";

const drawn = {};

// Each of these saves one correction at once.
function correctorFor(route, file, key) {
  const edit = (part, update) => change(key, { ...get(key), [part]: update(get(key)?.[part] ?? {}) });
  const without = (columns, role) => Object.fromEntries(Object.entries(columns).filter(([, each]) => !role || each !== role));
  return {
    role: (column, role) => edit("columns", (columns) => ({ ...without(columns, role), [column]: role })),
    layout: (layout) => edit("layouts", (layouts) => ({ ...layouts, [route]: layout })),
    option(name, text) {
      const update = (options) => ({ ...options, [name]: text || undefined });
      if (isOfOneFile(name)) change(optionsKey(file), update(get(optionsKey(file))));
      else edit("options", update);
    },
    forget() {
      if (!confirm("Forget your corrections for files with these headings?")) return;
      put(key, undefined);
      put(optionsKey(file), undefined);
      changed();
    },
  };
}

function rolesTable(route, { columns, first_rows }, correct) {
  const offered = [["", "not used"], ...ROLES[route].split(" ").map((role) => [role, role.replaceAll("_", " ")])];
  const headings = columns.map(({ heading, role, reason }, place) => {
    const isNamed = /[^\d\s*]/.test(heading) && columns.filter((each) => each.heading === heading).length === 1;
    const onchange = ({ target }) => correct.role(isNamed ? heading : place + 1, target.value);
    const chooser = select(offered, role ?? "", { onchange, name: `role ${place}`, ariaLabel: `Role of ${heading}` });
    return html("div", {}, chooser, heading, ...(reason ? [html("small", { className: "reason" }, reason)] : []));
  });
  return html("div", { className: "scroll" }, tableOf(headings, first_rows));
}

// Lists the rows that were set aside, and the notes on how the file was understood.
function accountOf({ set_aside, notes }) {
  const aside = set_aside.map(({ reason, count, first_rows }) => `Set aside ${counted(count, "row")}, from row ${first_rows[0]}: ${reason}.`);
  return html("ul", { className: "account" }, ...[...aside, ...notes].map((text) => html("li", {}, text)));
}

function optionFields(route, { columns, options }, correct) {
  const fields = Object.entries(OPTIONS).filter(([name]) => hasOption(route, name)).map(([name, [label, kind]]) => {
    const properties = { name, onchange: ({ target }) => correct.option(name, target.value) };
    const value = options[name] ?? "";
    const input = Array.isArray(kind) ? select([["", "Work it out"], ...kind], value, properties) : html("input", { ...properties, placeholder: kind, value });
    return html("label", {}, label, input);
  });
  const onchange = ({ target }) => correct.role(EVERY_COLUMN, target.checked ? "volume" : undefined);
  const tick = html("input", { type: "checkbox", name: "wide", checked: EVERY_COLUMN in columns, onchange });
  const wide = route === "forecast" ? [html("label", { className: "tick" }, tick, " Each column of numbers is a queue")] : [];
  return html("div", { className: "options" }, ...fields, ...wide);
}

function notesOf(slot, file, { refusal, corrections, isCorrected }, messages, correct) {
  const notes = html("div", { id: `${slot}-notes`, className: "notes" });
  const button = (text, onclick) => html("button", { type: "button", onclick }, text);
  const explainWords = (pairs) => correct.option("value", [corrections.options.value, ...pairs].filter(Boolean).join("; "));
  if (refusal?.question) notes.append(questionForm(refusal.question, correct.layout, explainWords));
  for (const each of messages) {
    const subject = each.loc?.[0] === "file" ? file.name : OPTIONS[each.loc?.[0]]?.[0];
    note(notes, refusal ? "error" : "warning", [subject, explain(each)].filter(Boolean).join(": "));
  }
  if (isCorrected) note(notes, "info", "Read with your corrections for these headings. ", button("Forget it", correct.forget));
  if (refusal && entryOf(slot).previous) notes.append(button("Go back to the file before", () => goBack(slot)));
  return notes;
}

// `found` is what `readAs` returns. The focus stays on its control.
export function showReading(slot, file, found) {
  const { answer, refusal, key, corrections } = found;
  const outcome = answer ?? refusal;
  const state = JSON.stringify([file.id, corrections, found.isCorrected]);
  if (drawn[slot]?.outcome === outcome && drawn[slot].state === state) return;
  drawn[slot] = { id: file.id, outcome, state };
  const [{ route }, { reading }, preview] = [SLOTS[slot], outcome, $(`${slot}-preview`)];
  const correct = correctorFor(route, file, key);
  const messages = answer?.warnings ?? (refusal.question ? [] : refusal.errors?.length ? refusal.errors : [{ message: refusal.message }]);
  const isRemedy = ({ field, value }) => field in OPTIONS || value === "volume=*";
  const isWanted = (refusal && !refusal.question) || Object.keys(corrections.options).length || messages.some(({ remedies }) => remedies?.some(isRemedy));
  const open = Boolean(isWanted || preview.querySelector("details")?.open);
  const focused = preview.contains(document.activeElement) && document.activeElement.name;
  const count = answer && messages.length ? ` (${messages.length} to note)` : "";
  preview.replaceChildren(
    html("summary", {}, `How “${file.name}” was read${reading?.summary ? `: ${reading.summary}` : ""}${count}`),
    notesOf(slot, file, found, messages, correct),
    ...(reading?.columns.length ? [rolesTable(route, reading, correct), accountOf(reading)] : []),
    html("details", { open }, html("summary", {}, "Dates, units and other options"), optionFields(route, corrections, correct)),
  );
  preview.classList.toggle("empty", Boolean(file.isSample && answer));
  if (refusal) preview.open = true;
  if (focused) preview.querySelector(`[name="${focused}"]`)?.focus();
}

// Takes down the preview of a file that has left its slot.
export function retireReading(slot, file) {
  if (drawn[slot]?.id === file?.id) return;
  delete drawn[slot];
  Object.assign($(`${slot}-preview`), { open: false, className: "card empty" }).replaceChildren();
}
