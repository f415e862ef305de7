// A table of inputs with rows that can be added and removed, kept across reloads.

import { changed, html, select, tableOf } from "../dom.js";
import { savedSetting, saveSettings } from "./settings.js";

// A column has `key`, `heading`, and `options` or an input's `properties`. Its `field` is the part
// of a request that it fills. Rows are kept for as long as `signature` stays the same. Without
// `blank`, which makes a new row, the rows are fixed.
export function grid(card, { signature = "", path, columns, defaultRows, blank, fewestRows = 1 }) {
  const kept = savedSetting(card.id);
  const rows = kept?.signature === signature ? kept.rows : defaultRows;
  const save = () => saveSettings({ [card.id]: { signature, rows } });

  function cell(row, place, { key, heading, options, properties, field = key }) {
    const oninput = ({ target }) => {
      row[key] = target.value;
      save();
      changed();
    };
    const shared = { ariaLabel: `${heading}, row ${place + 1}`, oninput };
    const input = options ? select(options, row[key] ?? "", shared) : html("input", { ...properties, ...shared, value: row[key] ?? "" });
    input.dataset.field = `${path}.${place}.${field}`;
    return input;
  }

  function draw() {
    const edit = (change) => () => {
      change();
      save();
      draw();
      changed();
    };
    const remove = (place) =>
      html("button", { type: "button", className: "link", disabled: rows.length <= fewestRows, onclick: edit(() => rows.splice(place, 1)) }, "Remove");
    const cells = rows.map((row, place) => [...columns.map((column) => cell(row, place, column)), blank ? remove(place) : ""]);
    card.querySelector(".scroll").replaceChildren(tableOf([...columns.map(({ heading }) => heading), ""], cells));
    if (blank) card.querySelector(":scope > button").onclick = edit(() => rows.push(blank(rows.length + 1)));
  }

  draw();
  return rows;
}
