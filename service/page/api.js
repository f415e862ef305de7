// Calls to the public API. A refusal becomes a Problem; a 401 asks for a key and tries again.

export class Problem extends Error {
  constructor(detail, errors = []) {
    super(detail);
    this.errors = errors;
  }
}

let asking = null;

function askForKey(wasWrong) {
  const form = document.getElementById("key-form");
  const input = document.getElementById("key");
  asking ??= new Promise((resolve) => {
    form.hidden = false;
    document.getElementById("key-notes").textContent = wasWrong ? "That key was not accepted." : "";
    input.focus();
    form.onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem("key", input.value);
      form.hidden = true;
      input.value = "";
      asking = null;
      resolve();
    };
  });
  return asking;
}

export async function call(path, options = {}) {
  const key = sessionStorage.getItem("key");
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const response = await fetch(path, { ...options, headers }).catch((error) => {
    throw error.name === "AbortError" ? error : new Problem("The service cannot be reached.");
  });
  if (response.status === 401) {
    await askForKey(Boolean(key));
    return call(path, options);
  }
  if (!response.ok) {
    const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
    throw new Problem(problem.detail, problem.errors);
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

export async function simulate(submission, onProgress, signal) {
  let job = await ask("simulations", submission, signal);
  while (job.status === "queued" || job.status === "running") {
    onProgress(job);
    job = await (await call(`simulations/${job.id}?wait=0.4`, { signal })).json();
  }
  if (!job.result) throw new Problem(job.error ?? "The simulation was cancelled.");
  return job.result;
}

export function asCurl(path, body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = sessionStorage.getItem("key") ? ' -H "Authorization: Bearer $BUSYHOUR_KEY"' : "";
  const url = quoted(new URL(path, location.href).href);
  return `curl ${url}${key} -H 'Content-Type: application/json' -d ${quoted(JSON.stringify(body))}`;
}
