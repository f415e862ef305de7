// Tables on the page, on the clipboard and in files. A column is {heading, values, format}.

import { ask, download as fetchFile, posting } from "../api.js";
import { html, tableOf } from "../dom.js";
import { number, percent } from "../format.js";
import { isEmail } from "../inputs/request.js";
import { volumeHeading } from "../tasks/common.js";

const MAX_ROWS_SHOWN = 200;
const WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

const isText = ({ values }) => values.some((value) => typeof value === "string");
const everyRow = ({ columns }) => columns[0].values.map((_, i) => i);

// A leading apostrophe keeps a spreadsheet from running text as a formula.
const escapeFormula = (text) => text.replace(/\s+/g, " ").replace(/^(?=\s*[=+\-@"＝＋－＠])/, "'");

function asCells({ columns }, rows) {
  const local = (value, digits) => value.toLocaleString(undefined, { maximumFractionDigits: digits, useGrouping: false });
  const cell = ({ values, format }, i) =>
    values[i] === null ? "" : typeof values[i] === "string" ? escapeFormula(values[i]) : format === percent ? `${local(100 * values[i], 2)}%` : local(values[i], 2);
  return [columns.map(({ heading }) => escapeFormula(heading)), ...rows.map((i) => columns.map((column) => cell(column, i)))].map((row) => row.join("\t")).join("\n");
}

// A column's numbers all have one decimal, unless all are whole, so that they line up.
function writerFor({ values, format }) {
  const digits = format === percent || values.some((value) => value % 1) ? 1 : 0;
  const style = new Intl.NumberFormat("en", { style: format === percent ? "percent" : "decimal", minimumFractionDigits: digits, maximumFractionDigits: digits });
  return (i) => (values[i] === null ? "–" : typeof values[i] === "string" ? values[i] : style.format(values[i]));
}

const answered = ({ kind, request, answer, needed, target, assumed = {}, demand = {} }) => ({
  ...{ kind, request, answer, needed_agents: needed, target, assumed: Object.values(assumed) },
  ...{ queue: demand.queues ? undefined : demand.queue, labels: demand.labels, notes: demand.notes?.map(({ reason }) => reason) },
});

// Returns the tables of a result's workbook that the page shows, with the one to download first.
export async function tablesOf(result, { signal }) {
  const { tables } = await ask("report", answered(result), signal);
  const names = result.kind === "calibrate" ? ["By day"] : ["Shifts", "Weekly patterns", "By interval"];
  return names.flatMap((name) => tables.filter((table) => table.name === name)).map(({ name, columns }) => ({
    name,
    byInterval: name === "By interval",
    days: name === "Shifts" ? columns[0].texts : undefined,
    columns: columns
      .filter(({ heading }) => !(isEmail() && heading.endsWith("Abandonment")))
      .map(({ heading, texts, numbers, is_percentage }) => ({ heading: heading.replace(/\bCalls$/, volumeHeading()), values: texts ?? numbers, format: is_percentage ? percent : undefined })),
  }));
}

export function tableCard(table, rows = everyRow(table), copy) {
  const writers = table.columns.map(writerFor);
  const element = tableOf(table.columns.map(({ heading }) => heading), rows.slice(0, MAX_ROWS_SHOWN).map((i) => writers.map((write) => write(i))));
  element.tBodies[0].rows[table.chosen]?.classList.add("chosen");
  const more = rows.length > MAX_ROWS_SHOWN ? [html("small", {}, `The first ${MAX_ROWS_SHOWN} of ${number(rows.length)} rows. Pick a day, or copy them all`)] : [];
  const button = html("button", { onclick: () => copy(asCells(table, rows)) }, "Copy for a spreadsheet");
  const heading = html("div", { className: "title" }, html("h2", {}, table.name, ...more), button);
  return html("section", { className: "card" }, heading, html("div", { className: "scroll figures", tabIndex: 0 }, element));
}

// The service makes the workbook from the request and its answer. CSV is the first table as it is shown.
export async function download(result, suffix) {
  const { name, tables: [table] } = result;
  const columnOf = (column) => ({ heading: column.heading, [isText(column) ? "texts" : "numbers"]: column.values });
  const [body, type] = suffix === "csv" ? [{ tables: [{ name: table.name, columns: table.columns.map(columnOf) }] }, "text/csv"] : [{ answers: [answered(result)] }, WORKBOOK];
  const href = URL.createObjectURL(await fetchFile("workbook", posting(body, type)));
  html("a", { href, download: `${name.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80)}.${suffix}` }).click();
  URL.revokeObjectURL(href);
}
