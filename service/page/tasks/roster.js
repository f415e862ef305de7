// What a roster will deliver, and where it has too few agents or too many.

import { Problem, answer } from "../api.js";
import { clockOf, counted, dayOf, number, percent } from "../format.js";
import { assemble, assembleAlso } from "../inputs/request.js";
import { type } from "../inputs/settings.js";
import * as common from "./common.js";
import { teamsRoster } from "./teams.js";

function summaryOf({ overall, service_level }, labels, goal) {
  const missed = common.misses(service_level, goal);
  const measured = service_level.filter((level) => level !== null);
  if (!measured.length) return "There are no calls to answer.";
  const first = `This roster answers ${percent(overall.service_level)} in time`;
  if (!missed) return `${first}, and meets ${common.target(goal)} in every interval.`;
  const worst = measured.reduce((a, b) => Math.min(a, b));
  const label = labels[service_level.indexOf(worst)];
  const when = `${clockOf(label)}${dayOf(label) && ` on ${dayOf(label)}`}`;
  if (goal.isDaily) return `${first}. Its lowest interval is ${percent(worst)}, at ${when}.`;
  return `${first}. It misses the target in ${number(missed)} of ${counted(measured.length, "interval")}, and falls to ${percent(worst)} at ${when}.`;
}

const NEXT = { task: "intraday", text: "Manage the day", point: () => type("staffed-by", "roster") };

export async function roster(demand, work) {
  if (demand.queues) return { ...(await teamsRoster(demand, work)), next: NEXT };
  const { profile, labels, queue, source } = demand;
  if (!demand.servers && demand.teams?.length) throw new Problem("This is a plan for the steps of a call. Its agents can be checked with “busyhour predict --stations”.");
  if (!demand.servers) throw new Problem("No column was read as the agents. Under how the file was read, set a column's role to “agents”, or add a schedule.");
  const isLong = common.isLong(profile);
  const ofShifts = demand.shrinkage === undefined ? {} : { settings: { shrinkage: demand.shrinkage } };
  const { request } = await assemble("predict", demand, work, ofShifts);
  const also = (task, inputs) => assembleAlso(task, demand, work, inputs).then((each) => answer(each.kind, each.request, work, isLong));
  const found = await answer("delay-profile", request, work, isLong);
  const { servers } = found;
  const open = servers.map((count, i) => Boolean(count || profile.volumes[i]));
  const needed = await also("staff", { settings: { daily_risk: false } });
  const risk = await also("risk", ofShifts);
  const hours = common.hoursOf(servers, profile);
  return {
    name: `roster ${queue ?? source}`,
    source,
    summary: summaryOf(found, labels, work.goal) + common.riskSentence(risk.overall_probability),
    totals: [...common.measureTotals(found.overall), ["Agent hours", number(hours, 0), `At work. ${number(needed.agent_time / 3600, 0)} are needed`], demand.fte ? common.fteTotal(demand) : ["FTE", number(found.fte.people), `Of the agents listed${demand.shrinkage_taken ? " and the file's shrinkage" : ""}, ${found.fte.basis}`]],
    demand,
    answer: { ...found, fte: demand.fte ?? found.fte },
    next: NEXT,
    labels,
    open,
    charts: [
      { title: "Agents at work", series: [common.steps("Rostered", "ours", servers), common.steps("Needed", "erlang", needed.agents)] },
      common.levelChart("Service level", [work.goal.level], [common.line("This roster", "ours", found.service_level)]),
      common.callsChart(profile),
    ],
    needed: needed.agents,
    target: work.goal.level,
    kind: "delay-profile",
    request,
  };
}
