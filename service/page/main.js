// The entry point. Whenever the store changes, it shows the inputs from it and runs the open task.

import "./migration.js";
import { Problem } from "./api.js";
import { $ } from "./dom.js";
import { rosteredCallsFor } from "./inputs/agents.js";
import { conditionsOf, showWhatApplies } from "./inputs/conditions.js";
import { callsFor } from "./inputs/demand.js";
import { showFiles } from "./inputs/files.js";
import { fitLog, fitReport, showFits } from "./inputs/fitted.js";
import { showFlow } from "./inputs/flow.js";
import { noun } from "./inputs/request.js";
import { areValid, isRostered, openTask, setting, showSettings } from "./inputs/settings.js";
import { showShiftTypes } from "./inputs/shift-types.js";
import { showTeams } from "./inputs/teams.js";
import { clearMarks, showProblem } from "./notes.js";
import { cancel, run } from "./results/progress.js";
import { tablesOf } from "./results/tables.js";
import { clearResult, showResult } from "./results/view.js";
import { eraseAll } from "./store.js";
import { calculator } from "./tasks/calculator.js";
import { calibrate } from "./tasks/calibrate.js";
import { flow } from "./tasks/flow.js";
import { forecast } from "./tasks/forecast.js";
import { intraday } from "./tasks/intraday.js";
import { plan } from "./tasks/plan.js";
import { roster } from "./tasks/roster.js";
import { shifts } from "./tasks/shifts.js";

const TASKS = { calculator, calibrate, forecast, plan, shifts, roster, intraday, flow };
const DEBOUNCE_DELAY = 300; // The work starts after this many milliseconds without typing.

let found = {}; // What the files held when they were last read. It decides only what is on show.
let timer;

function showInputs(inUse) {
  showWhatApplies(conditionsOf(openTask(), found));
  showSettings(inUse);
  showFiles();
  showFits();
  showFlow();
  showShiftTypes();
  showTeams(found.demand);
  $("asa").required = setting("abandonment") !== ""; // Neither shows patience without the other.
  $("abandonment").required = setting("asa") !== "";
  for (const word of document.querySelectorAll("[data-noun]")) word.textContent = noun();
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${openTask()}` ? "page" : null;
}

async function readFiles(task, work) {
  if (task !== "forecast") await fitReport(work.signal);
  if (task === "calibrate") return;
  if (task !== "forecast") work.log = await fitLog(work.signal);
  if (task !== "calculator") work.found.demand = await (isRostered(task) ? rosteredCallsFor : callsFor)(task, work);
}

async function solve({ signal, progress }) {
  const task = openTask();
  const work = { signal, progress, found: {}, assumed: {}, inUse: {} };
  try {
    await readFiles(task, work);
    signal.throwIfAborted();
    found = work.found;
    showInputs();
    if (!areValid()) throw new Problem("Check the marked field.");
    work.conditions = conditionsOf(task, found);
    const result = await TASKS[task](found.demand, work);
    return { ...result, assumed: work.assumed, tables: result.tables ?? (await tablesOf(result, work)) };
  } finally {
    if (!signal.aborted) {
      found = work.found;
      showInputs({ ...work.inUse, period: { text: found.period } });
    }
  }
}

async function refresh() {
  clearMarks();
  try {
    const result = await run(solve);
    if (result) showResult(result);
  } catch (problem) {
    clearResult("There is no answer for these inputs yet.", true);
    showProblem($("plan-notes"), problem);
    $("again").hidden = !(problem.status >= 429 || problem.code === "no_connection");
    if (!(problem instanceof Problem)) throw problem;
  }
}

function restart(delay) {
  cancel();
  clearTimeout(timer);
  clearResult("Working it out…");
  showInputs();
  timer = setTimeout(refresh, delay);
}

document.addEventListener("inputs-changed", () => restart(DEBOUNCE_DELAY));
$("reset-all").onclick = () => confirm("Erase your files, settings, corrections and calibration from this browser?") && eraseAll();
$("again").onclick = () => restart(0);
$("cancel").onclick = () => {
  cancel();
  if (!$("actions").hidden) return;
  clearResult("Cancelled.", true);
  $("again").hidden = false;
};
window.onhashchange = () => {
  found = {};
  clearResult("", true);
  restart(0);
};
restart(0);
