// Has the service read a file, with the corrections that are stored for its headings.

import { Problem, upload } from "../api.js";
import { get } from "../store.js";
import { correctionsKey, correctionsOf, optionsKey, queryOf } from "./corrections.js";
import { showReading } from "./preview.js";
import { SLOTS, contentOf, fileIn } from "./slots.js";

const MAX_KEPT = 24;
const outcomes = new Map();

const isRefusal = (problem) => [413, 422].includes(problem.status);

// Returns {answer} or {refusal}. The same bytes and query always give the same object.
async function outcomeOf(route, file, query, signal) {
  const key = `${route} ${file.id} ${query}`;
  if (!outcomes.has(key)) {
    const refused = (refusal) => (isRefusal(refusal) ? { refusal } : Promise.reject(refusal));
    outcomes.set(key, await upload(route, await contentOf(file, signal), query, signal).then((answer) => ({ answer }), refused));
    if (outcomes.size > MAX_KEPT) outcomes.delete(outcomes.keys().next().value);
  }
  signal.throwIfAborted();
  return outcomes.get(key);
}

// Returns the outcome, with the `corrections` and their `key`. A first reading shows the headings.
export async function readAs(route, file, signal, more) {
  const { answer, refusal } = await outcomeOf(route, file, queryOf(route, correctionsOf(file), more), signal);
  const { reading } = answer ?? refusal;
  const headings = (reading?.layout ?? reading)?.columns.map(({ heading }) => heading);
  const key = headings?.length && !file.isSample ? correctionsKey(headings) : `about.${file.scope}.corrections`;
  const corrections = correctionsOf(file, key);
  const isCorrected = Boolean(get(key) ?? get(optionsKey(file)));
  return { ...(await outcomeOf(route, file, queryOf(route, corrections, more), signal)), key, corrections, isCorrected };
}

// Returns the answer for a slot's file, and shows how it was read. `again` reads it with further options.
export async function read(slot, signal, more = {}) {
  const [{ route }, file] = [SLOTS[slot], fileIn(slot)];
  const found = await readAs(route, file, signal, more);
  const { answer, refusal, corrections } = found;
  showReading(slot, file, found);
  if (refusal) {
    const why = refusal.question ? "can be read in more than one way: answer the question" : "cannot be used as it is: see the note";
    throw new Problem(`${file.name} ${why} on how it was read.`, { code: refusal.code });
  }
  async function again(options) {
    const outcome = await outcomeOf(route, file, queryOf(route, corrections, { ...more, ...options }), signal);
    return outcome.answer ?? Promise.reject(outcome.refusal);
  }
  return { answer, again };
}
