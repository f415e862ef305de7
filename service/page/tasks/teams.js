// Agents for teams that share several queues, and what their rosters deliver.

import { Problem, answer } from "../api.js";
import { counted, number, percent, sum } from "../format.js";
import { errorOf, scenarioFor, targets } from "../inputs/request.js";
import { share, value } from "../inputs/settings.js";
import { groupsFor, targetsFor } from "../inputs/teams.js";
import * as common from "./common.js";

const PRECISION = 0.02; // This takes a quarter of the default work, and gives a plan within seconds.

export function teamsRequest(demand) {
  const { availability, lines, service_level_rule, redial, concurrency } = scenarioFor(demand);
  if (redial || concurrency || value("min-agents") || value("backlog")) {
    throw new Problem("Teams cannot be planned with chats, redials, a backlog or a minimum of agents. Clear those, or pick one queue.");
  }
  const names = demand.queues.map(({ queue }, i) => queue ?? `Queue ${i + 1}`);
  const queues = targetsFor(names).map(({ level = share("target"), within }, i) => {
    const { arrivals, service, dependence, patience, observed, answer_within } = scenarioFor(demand.queues[i]);
    const callers = { arrivals: { ...arrivals, forecast_cv: 0 }, service, dependence, patience, observed };
    return { name: names[i], ...callers, answer_within: within ?? answer_within, targets: { ...targets(true), service_level: level } };
  });
  const shared = { forecast_cv: errorOf(demand).forecast_cv, daily_risk: true, shrinkage: share("shrinkage"), hours_per_week: value("week") };
  return { queues, groups: groupsFor(names), availability, lines, service_level_rule, ...shared, precision: PRECISION };
}

// Returns the columns and charts of each team's `field`, and of each queue's service level.
export function queueResults({ queues }, teams, field, heading) {
  const levels = queues.map(({ name, service_level }, i) => common.line(name, `tone-${i % 6}`, service_level));
  return {
    columns: [
      ...teams.map((team) => ({ heading: `${team.name} ${heading}`, values: team[field] })),
      ...queues.map(({ name, service_level }) => ({ heading: `${name} service level`, values: service_level, format: percent })),
    ],
    charts: [
      { title: "Agents in each team", series: teams.map((team, i) => common.steps(team.name, `tone-${i % 6}`, team[field])) },
      { ...common.levelChart("Service level in each queue", ...levels), isSimulated: false },
    ],
  };
}

export async function teams(demand, work) {
  const { profile, labels, source } = demand;
  const request = teamsRequest(demand);
  const staffed = await answer("multi-skill-staffing", request, work, true);
  const [hours, scheduled] = ["agents", "scheduled_agents"].map((name) => sum(staffed.groups.map((group) => common.hoursOf(group[name], profile))));
  const saved = Math.round(common.hoursOf(staffed.separate_agents, profile) - hours);
  const beside = saved > 0 ? ` Sharing saves ${counted(saved, "hour")} on staffing each queue alone.` : "";
  const { columns, charts } = queueResults(staffed, staffed.groups, "agents", "agents");
  const toSchedule = staffed.groups.map(({ name, scheduled_agents }) => ({ heading: `${name} to schedule`, values: scheduled_agents }));
  return {
    name: `teams ${request.queues.map(({ name }) => name).join(" ")}`,
    source,
    summary: `You need ${number(hours, 0)} agent hours to meet the target in every queue.${common.riskSentence(staffed.days_on_target)}${beside}`,
    totals: [
      ...common.measureTotals(staffed.overall),
      ["Agent hours", number(hours, 0), `${number(scheduled, 0)} to schedule`],
      common.fteTotal(staffed),
      ["Cost", number(staffed.cost, 0), "before shrinkage"],
    ],
    labels,
    open: profile.volumes.map((calls, i) => calls > 0 || staffed.groups.some(({ agents }) => agents[i])),
    charts: [...charts, common.historyChart(demand) ?? common.callsChart(profile)],
    tables: [{ name: "Plan", byInterval: true, columns: [...common.startColumns(demand), ...columns, ...toSchedule] }],
    kind: "multi-skill-staffing",
    request,
    answer: staffed,
    demand,
    next: { task: "shifts", text: "Make shifts" },
  };
}

// Checks the teams' shifts that were handed on.
export async function teamsRoster(demand, work) {
  const { profile, labels, source } = demand;
  const { queues, groups, daily_risk, shrinkage, hours_per_week, ...shared } = teamsRequest(demand);
  const onCalls = ({ name }) => (demand.teams.find((team) => team.name === name)?.on_duty ?? [0]).map((agents) => agents * (1 - demand.shrinkage));
  const rostered = groups.map(({ name, skills }) => ({ name, skills, servers: onCalls({ name }) }));
  const request = { ...shared, queues: queues.map(({ targets, ...queue }) => queue), groups: rostered, infer_open: true };
  const found = await answer("multi-skill-delay", request, work, true);
  const { columns, charts } = queueResults(found, rostered, "servers", "agents");
  const each = found.queues.map(({ name, overall }) => `${percent(overall.service_level ?? 0)} in ${name}`);
  return {
    name: "roster teams",
    source,
    summary: `This roster answers ${percent(found.overall.service_level ?? 0)} in time: ${new Intl.ListFormat("en").format(each)}.`,
    totals: [...common.measureTotals(found.overall), common.fteTotal(demand)],
    labels,
    open: profile.volumes.map((calls) => calls > 0),
    charts,
    tables: [{ name: "Roster", byInterval: true, columns: [...common.startColumns(demand), ...columns] }],
    kind: "multi-skill-delay",
    request,
    answer: found,
    demand,
    next: { task: "intraday", text: "Manage the day" },
  };
}
