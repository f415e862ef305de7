// The grids of a call flow: its steps, and the transfers between them.

import { Problem } from "../api.js";
import { $ } from "../dom.js";
import { put } from "../store.js";
import { gridKey, rowsOf, showGrid } from "./grid.js";

const KINDS = [["team", "A team"], ["pause", "Nobody waits"]];
const SECONDS = { type: "number", min: 0.001, step: "any" };
const STEP_NAME = { required: true, onfocus: ({ target }) => offerSteps(target) };

const STEPS = {
  id: "steps",
  path: "stations",
  columns: [
    { key: "name", heading: "Step", properties: { required: true }, onedit: renameInTransfers },
    { key: "kind", heading: "Kind", options: KINDS },
    { key: "time", heading: "Handle time (s)", properties: SECONDS, field: "service" },
    { key: "within", heading: "Answer within (s)", properties: { ...SECONDS, min: 0 }, field: "answer_within" },
    { key: "agents", heading: "Agents", properties: { ...SECONDS, min: 0 }, field: "servers" },
  ],
  defaultRows: [
    { name: "Menu", kind: "pause", time: 45 },
    { name: "Front line", kind: "team" },
    { name: "Experts", kind: "team", time: 720, within: 60 },
    { name: "Call back later", kind: "pause", time: 2400 },
  ],
  blank: ({ length }) => ({ name: `Step ${length + 1}`, kind: "team" }),
};

const TRANSFERS = {
  id: "transfers",
  path: "transfers",
  fewestRows: 0,
  columns: [
    { key: "from", heading: "After", properties: STEP_NAME },
    { key: "percent", heading: "%", properties: { type: "number", min: 0, max: 100, step: "any", required: true } },
    { key: "to", heading: "Go on to", properties: STEP_NAME },
  ],
  defaultRows: [
    { from: "Menu", percent: 80, to: "Front line" },
    { from: "Front line", percent: 25, to: "Experts" },
    { from: "Front line", percent: 10, to: "Call back later" },
    { from: "Call back later", percent: 100, to: "Menu" },
  ],
  blank: () => ({ from: rowsOf(STEPS).at(-2)?.name, percent: 10, to: rowsOf(STEPS).at(-1).name }),
};

// While a name that is being typed is empty or another step's, the transfers keep the one before.
function renameInTransfers(step, before, steps) {
  step.knownAs ??= before;
  if (!step.name || steps.some((each) => each !== step && each.name === step.name)) return;
  const renamed = (name) => (name === step.knownAs ? step.name : name);
  put(gridKey(TRANSFERS.id), rowsOf(TRANSFERS).map((each) => ({ ...each, from: renamed(each.from), to: renamed(each.to) })));
  delete step.knownAs;
}

function offerSteps(input) {
  $("step-names").replaceChildren(...rowsOf(STEPS).map(({ name }) => new Option(name)));
  input.setAttribute("list", "step-names");
}

export const showFlow = () => [STEPS, TRANSFERS].forEach(showGrid);

const given = (text) => (text === undefined || text === "" ? undefined : Number(text));

function reachedBy(transfers, [first]) {
  const reached = new Set([first.name]);
  for (const name of reached) for (const { from, to } of transfers) if (from === name) reached.add(to);
  return reached;
}

// Returns the steps as the `stations` of /assemble, without any that a transfer of 0% has turned off.
export function stations() {
  const [steps, transfers] = [rowsOf(STEPS), rowsOf(TRANSFERS).filter(({ percent }) => percent > 0)];
  const [linked, reached] = [rowsOf(TRANSFERS), transfers].map((each) => reachedBy(each, steps));
  const stray = transfers.find(({ from }) => !steps.some(({ name }) => name === from));
  if (stray) throw new Problem(`There is a transfer after “${stray.from}”, which is not a step. Use a step's name, or remove it.`);
  return steps.filter(({ name }) => reached.has(name) || !linked.has(name)).map(({ name, kind, time, within, agents }) => {
    const routes = new Map();
    for (const { to, percent } of transfers.filter(({ from }) => from === name)) routes.set(to, (routes.get(to) ?? 0) + percent / 100);
    const servers = given(agents) === undefined ? undefined : [given(agents)];
    return { name, has_queue: kind === "team", handle_time: given(time), answer_within: given(within), servers, routes: Object.fromEntries(routes) };
  });
}
