// Errors and warnings, each shown beside what caused it. All text is set as text.

const PLACE_OF_FIELD = [
  ["targets", "target"],
  ["answer_within", "target"],
  ["patience", "patience"],
  ["arrivals.forecast_cv", "error"],
  ["shrinkage", "shrinkage"],
  ["service", "handle"],
  ["arrivals", "forecast"],
];
const PLACE_OF_WARNING = { stranded: "patience", unstable: "patience" };
const READING_OPTIONS = ["date_order", "decimal", "duration_unit", "column"];

export function note(place, kind, text) {
  const box = document.getElementById(`${place}-notes`);
  box.append(Object.assign(document.createElement("p"), { className: kind, textContent: text }));
}

export function clear(...places) {
  for (const place of places) document.getElementById(`${place}-notes`).replaceChildren();
}

export function warn(warnings, place) {
  for (const { code, message } of warnings) note(PLACE_OF_WARNING[code] ?? place, "warning", message);
}

export function blame(problem, place) {
  if (problem.name === "AbortError") return;
  if (!problem.errors?.length) note(place, "error", problem.message);
  for (const { loc, message } of problem.errors ?? []) {
    const path = loc.join(".");
    const own = place === "plan" && PLACE_OF_FIELD.find(([field]) => path.startsWith(field))?.[1];
    note(own || place, "error", path === "file" && !message.startsWith("row") ? `The file: ${message}` : message);
    if (READING_OPTIONS.includes(path)) document.getElementById("reading").open = true;
  }
}
