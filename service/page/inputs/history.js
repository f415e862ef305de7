// The forecast for a history, and what its outcomes show. The service makes both.

import { Problem, ask } from "../api.js";
import { $ } from "../dom.js";
import { fitOf, fitsInUse, reportOptions } from "./fitted.js";
import { readAs } from "./reading.js";
import { areValid, isTyped, setting, value } from "./settings.js";

const NOTHING_LEARNT = { notes: [{ reason: "Nothing was learnt from the history's outcomes. To see why, give it to Calibrate." }] };
const made = new WeakMap();

// Returns the `fit` of a history that is a report, with its `notes`, unless the planner has said otherwise.
export async function learntFrom(file, queue, signal) {
  if (fitsInUse().length || setting("textbook") || (isTyped("patience") && isTyped("availability"))) return {};
  const calibrated = (answer_within) => readAs("calibrate", file, signal, { ...reportOptions(), queue, hold_out: 0, answer_within });
  let { answer } = await calibrated();
  // A service level whose heading has no threshold is taken to have the target's.
  const lacksThreshold = answer?.warnings.some(({ remedies }) => remedies?.some(({ field }) => field === "answer_within"));
  if (lacksThreshold && isTyped("within")) ({ answer } = await calibrated(setting("within")));
  if (!answer?.diagnostics.is_plausible) return NOTHING_LEARNT;
  return { fit: fitOf(answer, file.name), notes: answer.warnings.filter(({ remedies }) => !remedies?.some(({ field }) => field === "column")) };
}

// Returns a forecast like those of /forecast. It also has its error's `forecast_correlation`,
// its `history`, and the `request`, `answer` and `notes` (warnings) of /volume-forecast.
export async function forecastFrom(history, signal) {
  if (!$("holidays").validity.valid && !areValid()) throw new Problem("Check the marked field.");
  const horizon = { days: value("days"), first_date: setting("from") || undefined, holidays: setting("holidays").match(/[\d-]+/g) ?? [] };
  const key = JSON.stringify(horizon);
  if (made.get(history)?.key !== key) {
    const request = { history: history.profile, labels: history.labels[0].includes("-") ? history.labels : undefined, ...horizon };
    const answer = await ask("volume-forecast", request, signal);
    const { arrivals, labels, mean_handle_time } = answer;
    made.set(history, { key, forecast: { queue: history.queue, ...arrivals, labels, mean_handle_time, history, request, answer, notes: answer.warnings } });
  }
  return made.get(history).forecast;
}
