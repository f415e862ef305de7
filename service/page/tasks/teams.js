// Agents for teams that share several queues.

import { Problem, answer } from "../api.js";
import { counted, number, percent, sum } from "../format.js";
import { errorOf, scenarioFor, targets } from "../inputs/request.js";
import { share, value } from "../inputs/settings.js";
import { groupsFor } from "../inputs/teams.js";
import * as common from "./common.js";

const PRECISION = 0.02; // This takes a quarter of the default work, and gives a plan within seconds.

function requestFor(demand) {
  const { availability, lines, service_level_rule, redial, concurrency } = scenarioFor(demand);
  if (redial || concurrency || value("min-agents") || value("backlog")) {
    throw new Problem("Teams cannot be planned with chats, redials, a backlog or a minimum of agents. Clear those, or pick one queue.");
  }
  const queues = demand.queues.map((each, i) => {
    const { arrivals, service, dependence, patience, answer_within } = scenarioFor(each);
    const name = each.queue ?? `Queue ${i + 1}`;
    return { name, arrivals: { ...arrivals, forecast_cv: 0 }, service, dependence, patience, answer_within, targets: targets(true) };
  });
  const groups = groupsFor(queues.map(({ name }) => name));
  const shared = { forecast_cv: errorOf(demand).forecast_cv, daily_risk: true, shrinkage: share("shrinkage"), hours_per_week: value("week") };
  return { queues, groups, availability, lines, service_level_rule, ...shared, precision: PRECISION };
}

export async function teams(demand, work) {
  const { profile, labels, source } = demand;
  const request = requestFor(demand);
  const staffed = await answer("multi-skill-staffing", request, work, true);
  const [hours, scheduled] = ["agents", "scheduled_agents"].map((name) => sum(staffed.groups.map((group) => common.hoursOf(group[name], profile))));
  const saved = Math.round(common.hoursOf(staffed.separate_agents, profile) - hours);
  const beside = saved > 0 ? ` Sharing saves ${counted(saved, "hour")} on staffing each queue alone.` : "";
  const columns = [
    ...common.startColumns(demand),
    ...staffed.groups.map(({ name, agents }) => ({ heading: `${name} agents`, values: agents })),
    ...staffed.groups.map(({ name, scheduled_agents }) => ({ heading: `${name} to schedule`, values: scheduled_agents })),
    ...staffed.queues.map(({ name, service_level }) => ({ heading: `${name} service level`, values: service_level, format: percent })),
  ];
  const levels = staffed.queues.map(({ name, service_level }, i) => common.line(name, `tone-${i % 6}`, service_level));
  return {
    name: `teams ${request.queues.map(({ name }) => name).join(" ")}`,
    source,
    summary: `You need ${number(hours, 0)} agent hours to answer ${common.target()} in every queue.${common.riskSentence(staffed.days_on_target)}${beside}`,
    totals: [
      ...common.measureTotals(staffed.overall),
      ["Agent hours", number(hours, 0), `${number(scheduled, 0)} to schedule`],
      common.fteTotal(staffed),
      ["Cost", number(staffed.cost, 0), "before shrinkage"],
    ],
    warnings: staffed.warnings,
    labels,
    open: profile.volumes.map((calls, i) => calls > 0 || staffed.groups.some(({ agents }) => agents[i])),
    charts: [
      { title: "Agents in each team", series: staffed.groups.map(({ name, agents }, i) => common.steps(name, `tone-${i % 6}`, agents)) },
      { ...common.levelChart("Service level in each queue", ...levels), isSimulated: false },
      common.historyChart(demand) ?? common.callsChart(profile),
    ],
    tables: [{ name: "Plan", byInterval: true, columns }],
    kind: "multi-skill-staffing",
    request,
  };
}
