// The forecast for a history, which the service makes. It is kept until an input changes.

import { Problem, ask } from "../api.js";
import { $ } from "../dom.js";
import { areValid, value } from "./settings.js";

const made = new WeakMap();

// Returns a forecast like those of /forecast. It also has its `error`, which is part of a request's
// arrivals, its `history`, and the `request`, `answer` and `notes` (warnings) of /volume-forecast.
export async function forecastFrom(history, signal) {
  if (!$("holidays").validity.valid && !areValid()) throw new Problem("Fill in the marked field.");
  const horizon = { days: value("days"), first_date: $("from").value || undefined, holidays: $("holidays").value.match(/[\d-]+/g) ?? [] };
  const key = JSON.stringify(horizon);
  if (made.get(history)?.key !== key) {
    const request = { history: history.profile, labels: history.labels[0].includes("-") ? history.labels : undefined, ...horizon };
    const answer = await ask("volume-forecast", request, signal);
    const { arrivals: { profile, ...error }, labels, mean_handle_time } = answer;
    made.set(history, { key, forecast: { queue: history.queue, profile, labels, mean_handle_time, error, history, request, answer, notes: answer.warnings } });
  }
  return made.get(history).forecast;
}
