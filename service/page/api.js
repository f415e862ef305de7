// Calls to the public API. A refusal becomes a Problem; a 401 asks for a key and tries again.

export class Problem extends Error {
  constructor(detail, { code = null, errors = [], reading = null, question = null, status = 0 } = {}) {
    super(detail);
    Object.assign(this, { code, errors, reading, question, status });
  }
}

let keyPrompt = null;
let previousJob = Promise.resolve();

function askForKey(wasWrong) {
  const form = document.getElementById("key-form");
  const input = document.getElementById("key");
  keyPrompt ??= new Promise((resolve) => {
    form.hidden = false;
    document.getElementById("key-notes").textContent = wasWrong ? "That key was not accepted." : "";
    input.focus();
    form.onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem("key", input.value);
      form.hidden = true;
      input.value = "";
      keyPrompt = null;
      resolve();
    };
  });
  return keyPrompt;
}

async function call(path, options = {}) {
  const key = sessionStorage.getItem("key");
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const response = await fetch(path, { ...options, headers }).catch((error) => {
    throw error.name === "AbortError" ? error : new Problem("The service cannot be reached.", { code: "no_connection" });
  });
  if (response.status === 401) {
    await askForKey(Boolean(key));
    return call(path, options);
  }
  if (!response.ok) {
    const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
    throw new Problem(problem.detail, { status: response.status, ...problem });
  }
  return response;
}

export function post(path, body, signal, accept = "application/json") {
  const headers = { "Content-Type": "application/json", Accept: accept };
  return call(path, { method: "POST", headers, body: JSON.stringify(body), signal });
}

export async function ask(path, body, signal) {
  return (await post(path, body, signal)).json();
}

export async function upload(path, file, query, signal) {
  const headers = { "Content-Type": "application/octet-stream" };
  return (await call(`${path}?${query}`, { method: "POST", headers, body: file, signal })).json();
}

// Submit to /jobs or /simulations, and follow the job. An abort cancels it on the service too.
export function job(path, submission, work) {
  // Identical submissions share one job, so the previous one must be cancelled before this is sent.
  const next = previousJob.then(() => follow(path, submission, work));
  previousJob = next.catch(() => {});
  return next;
}

async function follow(path, submission, { signal, progress }) {
  signal.throwIfAborted();
  let found = await ask(path, submission);
  const place = `${path}/${found.id}`;
  try {
    signal.throwIfAborted();
    while (found.status === "queued" || found.status === "running") {
      progress(found.progress, found.status === "queued" ? "Waiting for a worker (after an install, a minute or two)" : "");
      found = await (await call(`${place}?wait=0.4`, { signal })).json();
    }
  } catch (problem) {
    if (signal.aborted && ["queued", "running"].includes(found.status)) await call(place, { method: "DELETE" });
    throw problem;
  }
  if (found.status !== "succeeded") throw new Problem(found.error ?? "The job was cancelled.", { errors: found.errors });
  return found.result ?? (await call(`${place}/answer`, { signal })).json();
}

// Returns a route's answer. Work that is long, or turns out to be, runs as a job if there are workers.
export async function answer(kind, request, work, isLong = false) {
  try {
    return await (isLong ? job("jobs", { kind, request }, work) : ask(kind, request, work.signal));
  } catch (problem) {
    // A proxy answers 504 when its own time runs out.
    if (!isLong && (problem.code === "work_limit" || problem.status === 504)) return job("jobs", { kind, request }, work);
    if (isLong && problem.status === 503) return ask(kind, request, work.signal);
    throw problem;
  }
}

export function asCurl(path, body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = sessionStorage.getItem("key") ? ' -H "Authorization: Bearer $BUSYHOUR_KEY"' : "";
  const url = quoted(new URL(path, location.href).href);
  return `curl ${url}${key} -H 'Content-Type: application/json' -d ${quoted(JSON.stringify(body))}`;
}
