// Agents for each team along a call's path, or what the agents who are given will deliver.

import { answer } from "../api.js";
import { counted, number, percent, seconds, sum } from "../format.js";
import { stations } from "../inputs/flow.js";
import { assemble } from "../inputs/request.js";
import { setting, type } from "../inputs/settings.js";
import { shiftTypes, showShiftTypes } from "../inputs/shift-types.js";
import * as common from "./common.js";
import { shiftResults } from "./shift-results.js";

function boxFor(station, { servers }, isBottleneck) {
  const level = station.overall.service_level;
  const agents = station.agents ? Math.max(...station.agents) : servers?.[0];
  const load = `Peak load ${number(Math.max(...station.offered_load))}`;
  const lines = agents === undefined ? [load, "Nobody waits"] : [`${load}, ${number(agents)} agents`, `Service level ${level === null ? "–" : percent(level)}`];
  return { name: station.name, lines, isTeam: agents !== undefined, isBottleneck };
}

// `given` are the teams whose agents were typed in, and which no target binds.
function summaryOf(found, hours, shifts, given, goal) {
  const { stations, bottleneck, end_to_end, days_on_target = null } = found;
  const verdict = (team, count = common.misses(team.service_level, goal)) => (count ? `, and is under the target in ${counted(count, "interval")}` : "");
  const whose = given.length ? "For the other teams, you" : "You";
  const risk = common.riskSentence(days_on_target, given.length ? "Those teams will reach it over the whole day" : undefined);
  const need = shifts?.short ? `These shifts are not enough. With ${shifts.size}, you fall short in ${counted(shifts.short, "interval")}.`
    : shifts ? `${whose} need ${shifts.size}.`
    : common.fallsShort(found) ? `The target is out of reach with ${number(hours, 0)} agent hours.`
    : `${whose} need ${number(hours, 0)} agent hours to meet the target ${goal.isDaily ? "over each day" : "in every interval"}.`;
  const completed = end_to_end.completion_probability;
  return [
    ...given.map((team) => team.overall.service_level !== null && `With its given agents, ${team.name} answers ${percent(team.overall.service_level)} in time${verdict(team)}.`),
    (shifts || hours > 0) && need + risk,
    completed !== null && `${percent(completed)} of callers get all the way.`,
    bottleneck !== null && `The bottleneck is ${stations[bottleneck].name}.`,
  ].filter(Boolean).join(" ") || "There are no calls.";
}

// Returns the answer with each team's shifts as its station's agents.
function withShifts(found) {
  const agentsOf = (team) => team && { agents: team.agents_on_calls, scheduled_agents: team.on_duty };
  return { ...found, stations: found.stations.map((station) => ({ ...station, ...agentsOf(found.teams.find(({ name }) => name === station.name)) })) };
}

export async function flow(demand, work) {
  const { profile, labels, source } = demand;
  const assembled = await assemble(setting("flow-shifts") ? "shifts" : "staff", demand, work, { stations: stations(), shift_types: shiftTypes() });
  showShiftTypes(assembled.settings.shift_types);
  const { kind, request } = assembled;
  const answered = await answer(kind, request, work, kind === "network-shifts" || common.isLong(profile));
  const shifts = answered.teams && shiftResults(answered, request, demand);
  const found = shifts ? withShifts(answered) : answered;
  const teams = found.stations.filter(({ servers }) => servers);
  const staffed = teams.filter(({ agents }) => agents);
  const given = teams.filter(({ agents }) => !agents);
  const [hours, scheduled] = ["agents", "scheduled_agents"].map((name) => sum(staffed.map((team) => common.hoursOf(team[name], profile))));
  const tone = (team) => `tone-${teams.indexOf(team) % 6}`;
  const time = (name) => (found.end_to_end[name] === null ? "–" : seconds(found.end_to_end[name]));
  const boxes = found.stations.map((station, i) => boxFor(station, request.stations[i], i === found.bottleneck));
  const placeOf = (name) => boxes.findIndex((box) => box.name === name);
  const arrows = request.stations.flatMap(({ routes }, from) => routes.map(({ to, probability }) => ({ from, to: placeOf(to), text: percent(probability) })));
  const levels = teams.map((team) => common.line(team.name, tone(team), team.service_level));
  return {
    name: `call flow ${source}`,
    source,
    summary: summaryOf(found, hours, shifts, given, work.goal),
    totals: [
      ["Total wait", time("mean_total_wait"), "per caller"],
      ["Total time", time("mean_total_time"), "from first call to last"],
      ...(shifts?.totals ?? [staffed.length > 0 && ["Agent hours", number(hours, 0), `${number(scheduled, 0)} to schedule`]]),
      staffed.length > 0 && common.fteTotal(found),
    ],
    answer: answered,
    demand,
    next: kind === "network-staffing" && { text: "Make shifts", point: () => type("flow-shifts", true) },
    labels,
    open: profile.volumes.map((calls, i) => calls > 0 || staffed.some(({ agents }) => agents[i])),
    charts: [
      { title: "The flow of calls", boxes, arrows },
      staffed.length > 0 && { title: "Agents in each team", series: staffed.map((team) => common.steps(team.name, tone(team), team.agents)) },
      teams.length > 0 && { ...common.levelChart("Service level in each team", [work.goal.level], levels), isSimulated: false },
      shifts?.chart,
    ],
    kind,
    request,
  };
}
