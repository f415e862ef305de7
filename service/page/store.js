// The one store of what the planner has given. Every task reads it, and so does every other tab.
//
// Each entry has a key of its own in localStorage, so that one tab never writes back another's.
//
//   typed.FIELD             what was typed in a field
//   file.SLOT               a file's id and name, or the `link` to the slot whose file it shares
//   about.FILE.NAME         a field or reading option that would be wrong for another file
//   corrections.HEADINGS    how to read the files that have these headings
//   fit.log, fit.report     what was learnt from a file
//   replaced                the typed values that a fit has taken over
//   grid.NAME               the rows of teams, targets, shifts, steps or transfers
//
// A file's bytes are in IndexedDB, under its id.

import { $, changed } from "./dom.js";

const PREFIX = "busyhour:";
const unsaved = new Map(); // A browser that stores nothing still has these until it reloads.
const blobs = new Map();

export function get(key) {
  try {
    return JSON.parse(unsaved.has(key) ? unsaved.get(key) : localStorage.getItem(PREFIX + key)) ?? undefined;
  } catch {
    return undefined;
  }
}

// Saves a value or, without one, removes the entry. The answer on show stays.
export function put(key, value) {
  const text = JSON.stringify(value ?? null);
  try {
    if (value === undefined) localStorage.removeItem(PREFIX + key);
    else localStorage.setItem(PREFIX + key, text);
    unsaved.delete(key);
  } catch {
    unsaved.set(key, text);
    $("unsaved").hidden = false;
  }
}

// The same for what the planner does, which puts the answer out of date.
export function change(key, value) {
  put(key, value);
  changed();
}

const settled = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = () => reject(request.error);
  });

async function withFiles(mode, action) {
  const opening = indexedDB.open("busyhour");
  opening.onupgradeneeded = () => opening.result.createObjectStore("files");
  const database = await settled(opening);
  const transaction = database.transaction("files", mode);
  const request = action(transaction.objectStore("files"));
  await settled(transaction).finally(() => database.close());
  return request.result;
}

// Keeps the bytes themselves, since the file may change on disk.
export async function keepBytes(id, file) {
  const copy = file.arrayBuffer().then((bytes) => new Blob([bytes]), () => undefined);
  blobs.set(id, copy);
  const blob = await copy;
  await withFiles("readwrite", (files) => files.put(blob, id)).catch(() => ($("unsaved").hidden = false));
  put("last-kept", id); // Other tabs can read it from now on.
}

export const bytesOf = (id) => blobs.get(id) ?? withFiles("readonly", (files) => files.get(id)).catch(() => undefined);

export function dropBytes(id) {
  blobs.delete(id);
  withFiles("readwrite", (files) => files.delete(id)).catch(() => {});
}

export async function eraseAll() {
  await withFiles("readwrite", (files) => files.clear()).catch(() => {});
  for (const key of Object.keys(localStorage)) if (key.startsWith(PREFIX)) localStorage.removeItem(key);
  location.reload();
}

window.addEventListener("storage", ({ key }) => (key ?? PREFIX).startsWith(PREFIX) && changed());
window.addEventListener("pageshow", ({ persisted }) => persisted && changed());
