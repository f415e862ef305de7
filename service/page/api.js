// Calls to the public API. A refusal becomes a Problem; a 401 asks for a key and tries again.

export class Problem extends Error {
  constructor(detail, { code = null, errors = [], reading = null, question = null, status = 0 } = {}) {
    super(detail);
    Object.assign(this, { code, errors, reading, question, status });
  }
}

// The service is taken to hang after this many milliseconds: for an answer, and for a job's state.
const ANSWER_TIME = 120_000;
const JOB_STATE_TIME = 20_000;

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
      sessionStorage.setItem("key", input.value.trim());
      form.hidden = true;
      input.value = "";
      keyPrompt = null;
      resolve();
    };
  });
  return keyPrompt;
}

// Returns the body, as "json" or as a "blob".
async function call(path, { as = "json", limit = ANSWER_TIME, ...options }) {
  const key = sessionStorage.getItem("key");
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const signal = AbortSignal.any([AbortSignal.timeout(limit), options.signal].filter(Boolean));
  const lost = () => {
    options.signal?.throwIfAborted();
    throw new Problem(signal.aborted ? "The service has not answered in time." : "The service cannot be reached.", { code: "no_connection" });
  };
  const response = await fetch(path, { ...options, headers, signal }).catch(lost);
  if (response.ok) return response[as]().catch(lost);
  if (response.status === 401) return askForKey(Boolean(key)).then(() => call(path, { as, limit, ...options }));
  const problem = await response.json().catch(() => ({}));
  throw new Problem(problem.detail ?? `The service answered ${response.status}.`, { ...problem, status: response.status });
}

export const posting = (body, accept = "application/json") => ({ method: "POST", headers: { "Content-Type": "application/json", Accept: accept }, body: JSON.stringify(body) });
export const ask = (path, body, signal) => call(path, { ...posting(body), signal });
export const download = (path, options) => call(path, { ...options, as: "blob" });
export const upload = (path, body, query, signal) => call(`${path}?${query}`, { method: "POST", headers: { "Content-Type": "application/octet-stream" }, body, signal });

// Submit to /jobs or /simulations, and follow the job. An abort cancels it on the service too.
export function job(path, submission, work) {
  // Identical submissions share one job, so the previous one must be cancelled before this is sent.
  const next = previousJob.then(() => follow(path, submission, work));
  previousJob = next.catch(() => {});
  return next;
}

async function follow(path, submission, { signal, progress }, mayResubmit = true) {
  signal.throwIfAborted();
  const limit = JOB_STATE_TIME;
  let found = await call(path, { ...posting(submission), limit });
  const place = `${path}/${found.id}`;
  try {
    signal.throwIfAborted();
    while (found.status === "queued" || found.status === "running") {
      progress(found.progress, found.status === "queued" ? "Waiting for a worker (after an install, a minute or two)" : "");
      found = await call(`${place}?wait=0.4`, { signal, limit });
    }
  } catch (problem) {
    if (signal.aborted && ["queued", "running"].includes(found.status)) await call(place, { method: "DELETE", limit });
    throw problem;
  }
  if (found.status === "cancelled" && mayResubmit) return follow(path, submission, { signal, progress }, false); // Another tab shared it.
  if (found.status !== "succeeded") throw new Problem(found.error ?? "The job was cancelled.", { errors: found.errors });
  return found.result ?? call(`${place}/answer`, { signal });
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

// The body is a here-document, since a week's is too long for an argument.
export function asCurl(path, body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = sessionStorage.getItem("key") ? ' -H "Authorization: Bearer $BUSYHOUR_KEY"' : "";
  const url = quoted(new URL(path, location.href).href);
  return `curl ${url}${key} -H 'Content-Type: application/json' --data-binary @- <<'JSON'\n${JSON.stringify(body)}\nJSON\n`;
}
