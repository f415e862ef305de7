// A file's question, with a button for each answer that works and a box for each unknown word.

import { html } from "../dom.js";

// `onchoice` takes a layout, and `onwords` a list of meaning=word.
export function questionForm({ text, choices, words, meanings }, onchoice, onwords) {
  const buttons = choices.map(({ label, summary, layout }) =>
    html("button", { type: "button", onclick: () => onchoice(layout) }, label[0].toUpperCase() + label.slice(1), html("small", {}, summary)),
  );
  const boxes = words.map(() => html("input", { placeholder: meanings.join(", "), required: true }));
  const onsubmit = (event) => {
    event.preventDefault();
    onwords(boxes.map((box, i) => `${box.value.trim()}=${words[i]}`));
  };
  const labelled = html("div", { className: "options" }, ...boxes.map((box, i) => html("label", {}, `“${words[i]}” means`, box)));
  const typed = words.length ? [labelled, html("button", {}, "Read it with these meanings")] : [];
  return html("form", { className: "question", onsubmit }, html("p", { className: "warning" }, text), ...buttons, ...typed);
}
