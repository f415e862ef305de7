// Agents for each team along a call's path, or what the agents who are given will deliver.

import { Problem, answer } from "../api.js";
import { $, changed } from "../dom.js";
import { counted, number, percent, seconds, sum } from "../format.js";
import { steps, transfers } from "../inputs/flow.js";
import { scenarioFor, targets } from "../inputs/request.js";
import { share, value } from "../inputs/settings.js";
import { shiftFields } from "../inputs/shift-types.js";
import * as common from "./common.js";
import { shiftResults } from "./shift-results.js";

const given = (text) => (text === undefined || text === "" ? undefined : Number(text));

// The forecast enters at the first step. A step without a handle time has the forecast's.
function stationFor(step, place, { arrivals, service, patience, observed, answer_within }) {
  const isTeam = step.kind === "team";
  const time = given(step.time);
  const agents = given(step.agents);
  const profile = time === undefined ? arrivals.profile : { ...arrivals.profile, handle_times: undefined };
  const routes = transfers.filter(({ from }) => from === step.name).map(({ to, percent }) => ({ to, probability: percent / 100 }));
  return {
    name: step.name,
    arrivals: place === 0 ? { ...arrivals, profile, forecast_cv: 0 } : undefined,
    service: { ...service, mean: time ?? service.mean },
    routes,
    ...(isTeam && { patience, observed, answer_within: given(step.within) ?? answer_within }),
    ...(isTeam && (agents === undefined ? { targets: targets(true) } : { servers: [agents] })),
  };
}

function requestFor(demand) {
  const callers = scenarioFor(demand);
  if (callers.redial || callers.concurrency || callers.lines) {
    throw new Problem("A call flow cannot have chats, lines or redials. Clear those. For callers who ring again, add a step where nobody waits.");
  }
  const stray = transfers.find(({ from }) => !steps.some(({ name }) => name === from));
  if (stray) throw new Problem(`There is a transfer after “${stray.from}”, which is not a step. Use a step's name, or remove it.`);
  const stations = steps.map((step, place) => stationFor(step, place, callers));
  const { availability, service_level_rule } = callers;
  const request = { stations, availability, service_level_rule, forecast_cv: callers.arrivals.forecast_cv, infer_open: true };
  if (!stations.some((station) => station.targets)) return ["network-delay", request];
  const staffing = { ...request, shrinkage: share("shrinkage"), hours_per_week: value("week"), daily_risk: true };
  return $("flow-shifts").checked ? ["network-shifts", { ...staffing, ...shiftFields(demand.profile) }] : ["network-staffing", staffing];
}

function boxFor(station, { servers }, isBottleneck) {
  const level = station.overall.service_level;
  const agents = station.agents ? Math.max(...station.agents) : servers?.[0];
  const load = `Peak load ${number(Math.max(...station.offered_load))}`;
  const lines = agents === undefined ? [load, "Nobody waits"] : [`${load}, ${number(agents)} agents`, `Service level ${level === null ? "–" : percent(level)}`];
  return { name: station.name, lines, isTeam: agents !== undefined, isBottleneck };
}

function summaryOf({ stations, bottleneck, end_to_end, days_on_target = null }, hours) {
  const when = $("window").value !== "interval" ? "over each day" : "in every interval";
  const completed = end_to_end.completion_probability;
  return [
    hours > 0 && `You need ${number(hours, 0)} agent hours to meet the target ${when}.${common.riskSentence(days_on_target)}`,
    completed !== null && `${percent(completed)} of callers get all the way.`,
    bottleneck !== null && `The bottleneck is ${stations[bottleneck].name}.`,
  ].filter(Boolean).join(" ") || "There are no calls.";
}

const shiftsSentence = ({ size, short }) => (short ? `These shifts are not enough. With ${size}, you fall short in ${counted(short, "interval")}.` : `You need ${size}.`);

// Returns the answer with each team's shifts as its station's agents.
function withShifts(found) {
  const agentsOf = (team) => team && { agents: team.agents_on_calls, scheduled_agents: team.on_duty };
  return { ...found, stations: found.stations.map((station) => ({ ...station, ...agentsOf(found.teams.find(({ name }) => name === station.name)) })) };
}

function makeShifts() {
  $("flow-shifts").checked = true;
  changed();
}

export async function flow(demand, work) {
  const { profile, labels, source } = demand;
  const [kind, request] = requestFor(demand);
  const answered = await answer(kind, request, work, kind === "network-shifts" || common.isLong(profile));
  const shifts = answered.teams && shiftResults(answered, request, demand);
  const found = shifts ? withShifts(answered) : answered;
  const teams = found.stations.filter((_, i) => steps[i].kind === "team");
  const staffed = teams.filter(({ agents }) => agents);
  const [hours, scheduled] = ["agents", "scheduled_agents"].map((name) => sum(staffed.map((team) => common.hoursOf(team[name], profile))));
  const tone = (team) => `tone-${teams.indexOf(team) % 6}`;
  const time = (name) => (found.end_to_end[name] === null ? "–" : seconds(found.end_to_end[name]));
  const columnsOf = ({ name, arrival_rate, agents, scheduled_agents, service_level }) =>
    [
      { heading: `${name} calls`, values: arrival_rate.map((rate) => rate * profile.length) },
      agents && { heading: `${name} agents`, values: agents },
      agents && { heading: `${name} to schedule`, values: scheduled_agents },
      { heading: `${name} service level`, values: service_level, format: percent },
    ].filter(Boolean);
  const boxes = found.stations.map((station, i) => boxFor(station, request.stations[i], i === found.bottleneck));
  const placeOf = (name) => boxes.findIndex((box) => box.name === name);
  const arrows = request.stations.flatMap(({ routes }, from) => routes.map(({ to, probability }) => ({ from, to: placeOf(to), text: percent(probability) })));
  const levels = teams.map((team) => common.line(team.name, tone(team), team.service_level));
  return {
    name: `call flow ${source}`,
    source,
    summary: shifts ? `${shiftsSentence(shifts)}${common.riskSentence(found.days_on_target)} ${summaryOf(found, 0)}` : summaryOf(found, hours),
    totals: [
      ["Total wait", time("mean_total_wait"), "per caller"],
      ["Total time", time("mean_total_time"), "from first call to last"],
      ...(shifts?.totals ?? [staffed.length > 0 && ["Agent hours", number(hours, 0), `${number(scheduled, 0)} to schedule`]]),
      staffed.length > 0 && common.fteTotal(found),
    ],
    answer: answered,
    demand,
    next: kind === "network-staffing" && { text: "Make shifts", hand: makeShifts },
    labels,
    open: profile.volumes.map((calls, i) => calls > 0 || staffed.some(({ agents }) => agents[i])),
    charts: [
      { title: "The flow of calls", boxes, arrows },
      staffed.length > 0 && { title: "Agents in each team", series: staffed.map((team) => common.steps(team.name, tone(team), team.agents)) },
      teams.length > 0 && { ...common.levelChart("Service level in each team", ...levels), isSimulated: false },
      shifts?.chart,
    ],
    tables: [...(shifts?.tables ?? []), { name: "Plan", byInterval: true, columns: [...common.startColumns(demand), ...teams.flatMap(columnsOf)] }],
    kind,
    request,
  };
}
