// The calls to plan for: a file's queues, a call log's mean day, or a total over opening hours.
// Each forecast has `queue`, `labels`, `profile` and `mean_handle_time`, as /forecast gives them.

import { Problem, upload } from "../api.js";
import { $ } from "../dom.js";
import { later } from "../format.js";
import { get, put } from "../store.js";
import { correctionsOf } from "./corrections.js";
import { forecastFrom, learntFrom } from "./history.js";
import { read } from "./reading.js";
import { callsSlot, isRostered, setting, typed, value } from "./settings.js";
import { entryOf, fileIn, fill } from "./slots.js";

const DAY = 86400;
const ALL = "All, added together";
const TEAMS = "All, shared among teams";

// Returns a task's forecast, whose `source` names it for the reader. When teams share the file's
// queues, it is their total, and its `queues` are each of them on the same intervals. What decides
// the inputs on show is noted in `found` as soon as it is known. `log` is the answer for a call log.
export async function callsFor(task, { signal, found, log }) {
  const slot = callsSlot(task);
  const file = fileIn(slot);
  const isToPlan = slot === "forecast";
  if (isToPlan && setting("from-totals")) return { ...(await spreadTotal(signal)), source: "Your total" };
  if (isToPlan && log && !get("file.forecast")) return meanDayOf(log);
  const { answer: whole, again } = await read(slot, signal);
  found.spansWeeks = isToPlan && Boolean(whole.first_week_ends);
  found.period = whole.looks_like_history || entryOf(slot).link ? "history" : whole.is_long ? "week" : "all";
  const period = found.spansWeeks && (typed("period") ?? found.period);
  found.isHistory = task === "forecast" || period === "history";
  const days = period === "week" ? { last_date: whole.first_week_ends } : {};
  const { forecasts, warnings } = await again(days);
  const mayShare = isRostered(task) ? setting("roster-of") === "shifts" : ["plan", "shifts", "intraday"].includes(task);
  const isOfTeams = isRostered(task) && !mayShare && forecasts.length > 1 && forecasts[0].teams.length > 0;
  found.hasSeveralQueues = forecasts.length > 1 && !isOfTeams;
  const choice = isOfTeams ? "teams" : offerQueues(forecasts, mayShare);
  const added = choice in forecasts ? null : await again({ ...days, add_queues: true });
  const toPlan = (each) => (found.isHistory ? forecastFrom(each, signal) : each);
  const chosen = await toPlan(added?.total ?? forecasts[choice]);
  const queues = choice === "teams" && (await Promise.all(added.forecasts.map(toPlan)));
  const learnt = period === "history" && forecasts[0].has_outcomes ? await learntFrom(file, forecasts[choice]?.queue, signal) : {};
  const name = [file.name, chosen.queue].filter(Boolean).join(": ");
  const flat = task === "forecast" ? [] : warnings.filter(({ code }) => code === "daily_totals"); // It makes any plan wrong.
  if (flat.length) $(`${slot}-preview`).open = true;
  const source = found.isHistory ? `Forecast from ${name}` : period === "week" ? `The first week of ${name}` : name;
  return { ...chosen, fit: learnt.fit, notes: [...flat, ...(chosen.notes ?? []), ...(learnt.notes ?? [])], queues, source };
}

function meanDayOf({ scenario: { arrivals: { profile }, service } }) {
  const labels = profile.volumes.map((_, i) => later(profile.start.slice(-8), i * profile.length));
  return { profile, labels, mean_handle_time: service.mean, source: `The mean day of ${fileIn("log").name}` };
}

// Has the forecast follow the report that is calibrated on, and starts it on the same queues.
export function forecastFromReport() {
  const queue = correctionsOf(fileIn("report")).options.queue?.trim();
  fill("history", { link: "report" });
  if (get("queue") !== TEAMS) put("queue", queue && !queue.includes(";") ? queue : ALL);
}

function offerQueues(forecasts, mayShare) {
  const options = forecasts.map(({ queue }, i) => new Option(queue ?? "Unnamed", i));
  if (forecasts.length > 1) options.push(new Option(ALL, "all"));
  if (forecasts.length > 1 && mayShare) options.push(new Option(TEAMS, "teams"));
  $("queue").replaceChildren(...options);
  const named = (name) => options.find(({ text }) => text === name);
  $("queue").value = (named(get("queue")) ?? (get("queue") === TEAMS ? named(ALL) : null) ?? options[0]).value;
  return $("queue").value;
}

// Has the service spread the form's total, sent as a file of one row: today, or the coming week.
async function spreadTotal(signal) {
  const [opens, closes, weekdays] = ["opens", "closes", "weekdays"].map(setting);
  if (!opens || !closes) throw new Problem("Give the opening and closing times.");
  const daysAhead = weekdays ? (8 - new Date().getUTCDay()) % 7 : 0;
  const date = new Date(Date.now() + 1000 * DAY * daysAhead).toISOString().slice(0, 10);
  const file = new Blob([`${weekdays ? "Week" : "Date"},Calls\n${date},${value("total")}\n`]);
  const query = new URLSearchParams({ opening: `${opens}-${closes}`, day_shape: setting("day-shape"), decimal: "point", ...(weekdays && { weekdays }) });
  return (await upload("forecast", file, query, signal)).forecasts[0];
}
