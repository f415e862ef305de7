// The files that the planner has given, each in a slot. A file is {id, name, scope, isSample}.

import { Problem, download } from "../api.js";
import { bytesOf, change, dropBytes, get, keepBytes, put } from "../store.js";

const hint = "Drop a CSV or Excel file, or choose one";
const MONTH = [["report.csv", "A made-up month"]];

// `samples` are pairs of a file under samples/ and its title. An empty slot has the first.
export const SLOTS = {
  forecast: { route: "forecast", label: "Forecast or history", hint, samples: [["forecast.csv", "A made-up sample day"], ["queues.csv", "A made-up day of three queues"]] },
  history: { route: "forecast", label: "History", hint: "Past calls by interval or by day. Three weeks or more is best", samples: MONTH, task: "Forecast" },
  roster: { route: "forecast", label: "Forecast with a column of agents, or a workbook from here", hint, samples: [["roster.csv", "A made-up roster"]] },
  schedule: { route: "schedule", label: "Schedule, if the agents are in a file of their own", hint: "A row for each person or shift, with its start, end and breaks" },
  report: { route: "calibrate", label: "Last month's interval report", hint: "Calls, handle time, agents and service level for each interval", samples: MONTH, task: "Calibrate" },
  log: { route: "fit", label: "Call log", hint: "A row for each call. It gives what a calibration has not: the spread of handle times, patience and forecast error" },
};

export const sampleFile = ([path, name]) => ({ id: path, name, scope: path, isSample: true });
export const entryOf = (slot) => get(`file.${slot}`) ?? {};

export function fileIn(slot) {
  const { link, file } = entryOf(slot);
  return link ? fileIn(link) : (file ?? (SLOTS[slot].samples && sampleFile(SLOTS[slot].samples[0])));
}

export const isGiven = (slot) => Boolean(fileIn(slot) && !fileIn(slot).isSample);

const idsHeld = () => Object.keys(SLOTS).map(entryOf).flatMap(({ file, previous }) => [file?.id, previous?.file?.id]);

export function setEntry(slot, entry) {
  const before = idsHeld();
  change(`file.${slot}`, entry);
  const after = idsHeld();
  for (const id of before) if (id && !after.includes(id)) dropBytes(id);
}

// Gives a slot a `file` or a `link`. What it had is kept, in case this turns out to be a mistake.
export function fill(slot, content) {
  const { file, link } = entryOf(slot);
  setEntry(slot, { ...content, previous: file || link ? { file, link } : undefined });
  if (slot === "history" && !isGiven("forecast")) fill("forecast", { link: "history" });
  if (slot === "roster" || slot === "schedule") put("typed.roster-of", slot);
}

export function take(slot, file) {
  const id = crypto.getRandomValues(new Uint32Array(3)).join("-");
  keepBytes(id, file);
  fill(slot, { file: { id, name: file.name, scope: `${file.name} ${file.size} ${file.lastModified}` } });
}

export const goBack = (slot) => setEntry(slot, entryOf(slot).previous);

export async function contentOf({ id, name, isSample }, signal) {
  const bytes = await (isSample ? download(new URL(`../samples/${id}`, import.meta.url), { signal }) : bytesOf(id));
  if (!bytes) throw new Problem(`The browser could not keep ${name}. Choose it again.`);
  return bytes;
}
