// Agents for teams that share several queues, and what their rosters deliver.

import { Problem, answer } from "../api.js";
import { counted, number, percent, sum } from "../format.js";
import { assemble } from "../inputs/request.js";
import { teamInputs } from "../inputs/teams.js";
import * as common from "./common.js";

const ONLY_AGENTS = { reason: "The workbook gives only the calls and the agents. Check that the skills and targets above are the plan's." };

// Returns the charts of each team's `field`, and of each queue's service level.
export function queueCharts({ queues }, teams, field, demand, { level }) {
  const targets = queues.map(({ name }) => teamInputs(demand).queue_targets[name]?.service_level ?? level);
  const levels = queues.map(({ name, service_level }, i) => common.line(name, `tone-${i % 6}`, service_level));
  return [
    { title: "Agents in each team", series: teams.map((team, i) => common.steps(team.name, `tone-${i % 6}`, team[field])) },
    { ...common.levelChart("Service level in each queue", targets, levels), isSimulated: false },
  ];
}

const levelsOf = ({ queues }) => new Intl.ListFormat("en").format(queues.map(({ name, overall }) => `${percent(overall.service_level ?? 0)} in ${name}`));

export async function teams(demand, work) {
  const { profile, labels, source } = demand;
  const { request } = await assemble("staff", demand, work, teamInputs(demand));
  const staffed = await answer("multi-skill-staffing", request, work, true);
  const [hours, scheduled] = ["agents", "scheduled_agents"].map((name) => sum(staffed.groups.map((group) => common.hoursOf(group[name], profile))));
  const saved = Math.round(common.hoursOf(staffed.separate_agents, profile) - hours);
  const beside = saved > 0 ? ` Sharing saves ${counted(saved, "hour")} on staffing each queue alone.` : "";
  return {
    name: `teams ${request.queues.map(({ name }) => name).join(" ")}`,
    source,
    summary: common.fallsShort(staffed)
      ? `The teams' limits put a target out of reach. With ${number(hours, 0)} agent hours, you answer ${levelsOf(staffed)}.`
      : `You need ${number(hours, 0)} agent hours to meet the target in every queue.${common.riskSentence(staffed.days_on_target)}${beside}`,
    totals: [
      ...common.measureTotals(staffed.overall),
      ["Agent hours", number(hours, 0), `${number(scheduled, 0)} to schedule`],
      common.fteTotal(staffed),
      ["Cost", number(staffed.cost, 0), "before shrinkage"],
    ],
    labels,
    open: profile.volumes.map((calls, i) => calls > 0 || staffed.groups.some(({ agents }) => agents[i])),
    charts: [...queueCharts(staffed, staffed.groups, "agents", demand, work.goal), common.historyChart(demand) ?? common.callsChart(profile)],
    kind: "multi-skill-staffing",
    request,
    answer: staffed,
    demand,
    next: { task: "shifts", text: "Make shifts" },
  };
}

// Checks the teams' shifts, or a workbook's agents. Their skills are those on the page.
export async function teamsRoster(demand, work) {
  const { profile, labels, source } = demand;
  const inputs = teamInputs(demand);
  const names = [inputs.groups, demand.queues[0].teams].map((each) => each.map(({ name }) => name).toSorted().join(", "));
  if (names[0] !== names[1]) throw new Problem(`This plan is for the teams ${names[1]}. Give each a row with its skills under “Teams and their skills”, and remove any others.`);
  if (demand.shrinkage !== undefined) inputs.settings.shrinkage = demand.shrinkage;
  const { request } = await assemble("predict", demand, work, inputs);
  const found = await answer("multi-skill-delay", request, work, true);
  return {
    name: "roster teams",
    source,
    summary: `This roster answers ${percent(found.overall.service_level ?? 0)} in time: ${levelsOf(found)}.`,
    totals: [...common.measureTotals(found.overall), demand.fte && common.fteTotal(demand)],
    labels,
    open: profile.volumes.map((calls) => calls > 0),
    charts: queueCharts(found, found.groups, "servers", demand, work.goal),
    kind: "multi-skill-delay",
    request,
    answer: found,
    demand: demand.fte ? demand : { ...demand, notes: [...demand.notes, ONLY_AGENTS] },
  };
}
