// The input for each slot's file, which may be dropped, chosen or pasted.

import { $, html } from "../dom.js";
import { put } from "../store.js";
import { forgetFit, isFitOf } from "./fitted.js";
import { retireReading } from "./preview.js";
import { SLOTS, entryOf, fileIn, fill, isGiven, sampleFile, setEntry, take } from "./slots.js";

function build(slot, { label, hint, samples = [] }) {
  const input = html("input", { id: `${slot}-file`, type: "file" });
  input.onchange = () => {
    if (input.files.length) take(slot, input.files[0]);
    input.value = ""; // The same file may then be chosen again.
  };
  const pasted = html("textarea", { id: `${slot}-pasted`, rows: 4, ariaLabel: "Pasted cells, with their headings" });
  pasted.oninput = () => pasted.value.trim() && take(slot, new File([pasted.value], "Pasted cells"));
  const others = samples.length > 1 ? samples : [];
  const open = (sample) => html("button", { type: "button", className: "link", onclick: () => fill(slot, { file: sampleFile(sample) }) }, sample[1]);
  const remove = html("button", { type: "button", className: "link", onclick: () => removeFile(slot) }, "Remove this file");
  const held = html("div", { id: `${slot}-held`, className: "held" }, html("span"), " ", remove);
  const zone = html("div", { id: `${slot}-zone`, className: "drop" }, html("label", { htmlFor: input.id }, label, html("small", {}, hint)), input, held);
  zone.ondragover = () => zone.classList.add("over");
  zone.ondragleave = zone.ondrop = () => zone.classList.remove("over");
  const more = html("details", {}, html("summary", {}, `Or paste cells${others.length ? ", or try a sample" : ""}`), pasted, ...others.map(open));
  $(`${slot}-slot`).append(zone, more);
  const preview = $("previews").appendChild(html("details", { id: `${slot}-preview`, className: "card empty" }));
  preview.dataset.when = $(`${slot}-slot`).dataset.when;
}

function removeFile(slot) {
  if (isFitOf(slot)) forgetFit(slot);
  else setEntry(slot, undefined);
}

export function showFiles() {
  for (const slot of Object.keys(SLOTS)) {
    const [file, { link }] = [fileIn(slot), entryOf(slot)];
    $(`${slot}-held`).hidden = !(link || isGiven(slot));
    $(`${slot}-held`).firstChild.textContent = `${file?.name}${link ? `, as on ${SLOTS[link].task}` : ""}.`;
    retireReading(slot, file);
  }
}

for (const [slot, kind] of Object.entries(SLOTS)) build(slot, kind);

// A file dropped anywhere but on the log's box is the current task's.
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const shown = Object.keys(SLOTS).filter((slot) => !$(`${slot}-zone`).closest("[hidden]"));
  const others = shown.filter((slot) => slot !== "log");
  const slot = shown.find((each) => $(`${each}-zone`).contains(event.target)) ?? (location.hash === "#roster" ? "roster" : others[0]);
  if (!slot) {
    put("typed.from-totals", undefined);
    if (location.hash === "#calculator") location.hash = "plan";
  }
  take(slot ?? "forecast", event.dataTransfer.files[0]);
};
