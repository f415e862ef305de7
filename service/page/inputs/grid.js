// A table of inputs, whose rows are in the store once one has been edited.

import { $, html, select, tableOf } from "../dom.js";
import { change, get } from "../store.js";

const drawn = {};

// Each set of queues has rows of its own, in whatever order a file lists them.
export const gridKey = (id, queues = []) => `grid.${id}${queues.length ? JSON.stringify(queues.toSorted()) : ""}`;
export const rowsOf = ({ id, queues, defaultRows }) => get(gridKey(id, queues)) ?? structuredClone(defaultRows);

// A column has `key`, `heading`, and `options` or an input's `properties`. Its `field` is the part
// of a request that it fills, and its `onedit` sees a changed row. Without `blank`, which makes a
// new row from those there are, the rows are fixed.
export function showGrid(grid) {
  const { id, queues, path, columns, blank, fewestRows = 1 } = grid;
  const stateOf = (rows) => JSON.stringify([queues, rows]);
  const rows = rowsOf(grid);
  if (!rows || drawn[id] === stateOf(rows)) return;
  drawn[id] = stateOf(rows);

  function edit(update, isOnShow = false) {
    const now = rowsOf(grid);
    update(now);
    if (isOnShow) drawn[id] = stateOf(now);
    change(gridKey(id, queues), now);
  }

  function cell(row, place, { key, heading, options, properties, field = key, onedit }) {
    const oninput = ({ target }) =>
      edit((now) => {
        const before = now[place][key];
        now[place][key] = target.value;
        onedit?.(now[place], before, now);
      }, true);
    const shared = { ariaLabel: `${heading}, row ${place + 1}`, oninput };
    const input = options ? select(options, row[key] ?? "", shared) : html("input", { ...properties, ...shared, value: row[key] ?? "" });
    input.dataset.field = `${path}.${place}.${field}`;
    return input;
  }

  const add = $(id).querySelector(":scope > button");
  const remove = (place) => {
    const onclick = () => {
      edit((now) => now.splice(place, 1));
      add.focus();
    };
    return html("button", { type: "button", className: "link", disabled: rows.length <= fewestRows, onclick }, "Remove");
  };
  const cells = rows.map((row, place) => [...columns.map((column) => cell(row, place, column)), blank ? remove(place) : ""]);
  $(id).querySelector(".scroll").replaceChildren(tableOf([...columns.map(({ heading }) => heading), ""], cells));
  if (blank) add.onclick = () => edit((now) => now.push(blank(now)));
}
