// The agents who are rostered for a task's calls: a file's, a schedule's, or those of Make shifts.

import { answer } from "../api.js";
import { sum } from "../format.js";
import { conditionsOf } from "./conditions.js";
import { callsFor } from "./demand.js";
import { read } from "./reading.js";
import { assembleAlso } from "./request.js";
import { setting } from "./settings.js";
import { shiftInputs } from "./shift-types.js";
import { entryOf, fileIn, fill, goBack, isGiven } from "./slots.js";

// Returns the demand with its `servers`. With shifts, it also has their `shrinkage` and `fte`.
export async function rosteredCallsFor(task, work) {
  const demand = await callsFor(task, work).catch((problem) => {
    if (problem.code === "schedule_without_calls" && entryOf("roster").file) {
      fill("schedule", { file: fileIn("roster") });
      goBack("roster");
    }
    throw problem;
  });
  if (setting("roster-of") === "shifts") return withShifts(demand, work);
  const isScheduled = isGiven("schedule") && (setting("roster-of") === "schedule" || !isGiven("roster") || !demand.servers);
  return demand.queues ? withTeams(demand, demand.queues[0].teams) : isScheduled ? withSchedule(demand, work) : demand;
}

const withTeams = (demand, teams) => ({
  ...demand,
  servers: demand.labels.map((_, i) => sum(teams.map(({ servers }) => servers[i]))),
  shrinkage_taken: teams[0].shrinkage_taken,
  queues: demand.queues && demand.queues.map((queue) => ({ ...queue, teams })),
});

// The agents are found by label, since clocks change.
async function withSchedule(demand, { signal }) {
  const { labels, profile, queue, source } = demand;
  const intervals = labels.length + Math.ceil(3600 / profile.length);
  const { answer: found } = await read("schedule", signal, { start: labels[0], interval: profile.length, intervals, queue });
  const byLabel = new Map(found.labels.map((label, i) => [label, found.servers[i]]));
  const servers = labels.map((label) => byLabel.get(label) ?? 0);
  return { ...demand, servers, shrinkage_taken: found.shrinkage_taken, source: `${fileIn("schedule").name} on ${source}` };
}

// This is the request of Make shifts, so the service usually has its answer already.
async function withShifts(demand, work) {
  const conditions = conditionsOf("shifts", { ...work.found, demand });
  const { kind, request } = await assembleAlso("shifts", demand, { ...work, conditions }, shiftInputs(demand));
  const found = await answer(kind, request, work, true);
  const teams = (found.teams ?? [found]).map(({ name, on_duty }) => ({ name, servers: on_duty }));
  return { ...withTeams(demand, teams), shrinkage: found.other_shrinkage, fte: found.fte, source: `Your shifts · ${demand.source}` };
}
