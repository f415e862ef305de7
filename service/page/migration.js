// Moves what release 1.2 stored, which was one object under one key, into the store.

import { $ } from "./dom.js";
import { correctionsKey } from "./inputs/corrections.js";
import { FITTED } from "./inputs/fitted.js";
import { gridKey } from "./inputs/grid.js";
import { get, put } from "./store.js";

const OLD_KEY = "busyhour-settings";
const OLD_DEFAULTS = { availability: "100", floor: "60" };

const isOwn = (id, text) => text !== undefined && text !== (OLD_DEFAULTS[id] ?? $(id).defaultValue);

// It stored each field's text, whether that was typed, a default, a file's or a fit's.
function moveFields(old) {
  if (old["error-of-file"] && old["error-of-file"].taken === old.error) old.error = old["error-of-file"].before;
  if (old.floor === "") old.floor = "0";
  for (const { id, type, defaultChecked, options } of $("inputs").querySelectorAll("input:not([type=file]), select")) {
    const isChanged = type === "checkbox" ? old[id] !== defaultChecked : options ? old[id] !== options[0]?.value : isOwn(id, old[id]);
    if (id in old && isChanged) put(`typed.${id}`, old[id]);
  }
  if (old["queue-name"]) put("queue", old["queue-name"]);
}

function moveFits({ learned: { lessons = {}, before = [] } = {}, ...old }) {
  for (const [kind, { name, scenario, unmeasured = {} }] of Object.entries(lessons)) {
    const lacking = [kind === "log" && "availability", unmeasured.patience && "patience", unmeasured.error && "forecast_cv"];
    put(`fit.${kind}`, { name, scenario, unmeasured: lacking.filter(Boolean) });
  }
  const { scenario } = lessons.report ?? lessons.log ?? {};
  if (!scenario) return;
  const { forecast_cv: error, forecast_correlation: fading } = scenario.arrivals;
  const written = {
    patience: scenario.patience ? Math.round(scenario.patience.mean) : "",
    error: (100 * error).toFixed(1),
    availability: lessons.report && (100 * (scenario.availability ?? 1)).toFixed(1),
    "half-life": (fading?.half_life / 3600).toFixed(2),
    lasting: (100 * fading?.floor).toFixed(1),
  };
  Object.keys(FITTED).forEach((id, i) => {
    if (old[id] !== String(written[id])) return;
    put(`typed.${id}`, undefined);
    if (isOwn(id, before[i])) put("replaced", { ...get("replaced"), [id]: before[i] });
  });
}

function moveGrids(old) {
  for (const name of ["shift-types", "steps", "transfers", "queue-targets", "teams"].filter((each) => old[each])) {
    const queues = JSON.parse(old[name].signature || "[]");
    const byQueue = ([key, value]) => [/^\d+$/.test(key) ? `skill ${queues[key]}` : key, value];
    put(gridKey(name, queues), old[name].rows.map((row) => Object.fromEntries(Object.entries(row).map(byQueue))));
  }
}

function moveLayouts({ layouts = {} }) {
  for (const [oldKey, layout] of Object.entries(layouts)) {
    const [route, ...headings] = JSON.parse(oldKey);
    const key = correctionsKey(headings);
    put(key, { layouts: { ...get(key)?.layouts, [route]: layout } });
  }
}

try {
  const old = JSON.parse(localStorage.getItem(OLD_KEY));
  if (old) for (const move of [moveFields, moveFits, moveGrids, moveLayouts]) move(old);
  if ($("unsaved").hidden) localStorage.removeItem(OLD_KEY);
} catch {
  // What cannot be read stays where it is.
}
