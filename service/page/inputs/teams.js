// The grid of teams against queues, and that of the queues' own targets.

import { rowsOf, showGrid } from "./grid.js";

const LEVELS = [["", "–"], ["1", "1"], ["2", "2"], ["3", "3"]];
const PRECISION = 0.02; // This takes a quarter of the default work, and gives a plan within seconds.

const namesOf = ({ queues }) => queues.map(({ queue }, i) => queue ?? `Queue ${i + 1}`);
const skill = (queue) => `skill ${queue}`;

const targetsGrid = (queues) => ({
  id: "queue-targets",
  queues,
  path: "queue-targets",
  columns: [
    { key: "name", heading: "Queue", properties: { readOnly: true, tabIndex: -1 } },
    { key: "percent", heading: "Answer (%)", properties: { type: "number", min: 1, max: 99.9, step: "any" } },
    { key: "within", heading: "Within (s)", properties: { type: "number", min: 0, step: "any" } },
  ],
  defaultRows: queues.map((name) => ({ name })),
});

// At first there is a team for each queue, and one that backs them all up.
function teamsGrid(queues) {
  const backup = { cost: 22, ...Object.fromEntries(queues.map((queue) => [skill(queue), "2"])) };
  return {
    id: "teams",
    queues,
    path: "groups",
    columns: [
      { key: "name", heading: "Team", properties: { required: true } },
      { key: "cost", heading: "Cost an hour", properties: { type: "number", min: 0.01, step: "any", required: true } },
      { key: "max_agents", heading: "At most", properties: { type: "number", min: 0 } },
      ...queues.map((heading) => ({ key: skill(heading), heading, options: LEVELS, field: "skills" })),
    ],
    defaultRows: [...queues.map((name) => ({ name, cost: 20, [skill(name)]: "1" })), { name: "All-round", ...backup }],
    blank: ({ length }) => ({ name: `Team ${length + 1}`, ...backup }),
  };
}

export function showTeams(demand) {
  if (demand?.queues) for (const gridOf of [targetsGrid, teamsGrid]) showGrid(gridOf(namesOf(demand)));
}

// Returns the fields of /assemble for teams that share a demand's queues.
export function teamInputs(demand) {
  const queues = namesOf(demand);
  const skillsOf = (row) => queues.map((queue) => [queue, Number(row[skill(queue)])]).filter(([, level]) => level);
  const groups = rowsOf(teamsGrid(queues)).map((row) => ({
    name: row.name,
    cost: row.cost / 3600,
    max_agents: row.max_agents ? Number(row.max_agents) : undefined,
    skills: skillsOf(row).map(([queue, level]) => ({ queue, priority: level, preference: level })),
  }));
  const targets = rowsOf(targetsGrid(queues)).map(({ name, percent, within }) => [
    name,
    { service_level: percent ? percent / 100 : undefined, answer_within: within ? Number(within) : undefined },
  ]);
  return { groups, queue_targets: Object.fromEntries(targets), settings: { precision: PRECISION } };
}
