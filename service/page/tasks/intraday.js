// Whether today will still reach its target, and the agents to add or release.

import { Problem, answer } from "../api.js";
import { $ } from "../dom.js";
import { clockOf, dayOf, inTable, later, number, percent, sum } from "../format.js";
import { scenarioFor, targets } from "../inputs/request.js";
import { share, value } from "../inputs/settings.js";
import * as common from "./common.js";

const AS_ONE_POOL = { reason: "The teams are taken as one pool here, in which anyone can take any call." };
const MAX_ADJUSTMENTS_SAID = 4; // The table has them all.
// These chances only choose the summary's verb. The chance itself is always stated beside it.
const LIKELY = 0.8;
const UNLIKELY = 0.3;

// A dash stands for an interval whose calls are unknown. A comma before three digits could be either
// a separator or part of a thousand, so with any other separator present it is the latter.
function callsSoFar() {
  const text = $("actual").value.trim();
  const cells = (/\d\s+\d|;/.test(text) ? text.replace(/(?<=\d),(?=\d{3}\b)/g, "") : text).split(/[\s,;]+/).filter(Boolean);
  const unreadable = cells.find((cell) => !/^(\d+(\.\d+)?|-)$/.test(cell));
  if (unreadable) throw new Problem("", { errors: [{ loc: ["actual"], message: `“${unreadable}” is not a number of calls. Write a dash for one that is unknown` }] });
  return cells.map((cell) => (cell === "-" ? null : Number(cell)));
}

function summaryOf({ probability, probability_if_adjusted, service_level, adjustments, labels }) {
  const verdict = probability >= LIKELY ? "should reach" : probability >= UNLIKELY ? "may miss" : "will probably miss";
  const chance = (each) => `${number(100 * each, 0)}%`;
  const first = `As scheduled, today ${verdict} ${common.target()}: the chance of reaching it is ${chance(probability)}, and it will end near ${chance(service_level)}.`;
  if (!adjustments.length) return `${first} Nothing needs to change.`;
  const largest = adjustments.toSorted((a, b) => Math.abs(b.agents) * (b.end - b.start) - Math.abs(a.agents) * (a.end - a.start)).slice(0, MAX_ADJUSTMENTS_SAID);
  const said = adjustments.filter((each) => largest.includes(each));
  const steps = said.map(({ start, end, agents }) => `${agents > 0 ? "Add" : "Release"} up to ${Math.abs(agents)} from ${clockOf(later(labels[0], start))} to ${clockOf(later(labels[0], end))}.`);
  return `${first} ${steps.join(" ")}${said.length < adjustments.length ? " The table has smaller changes too." : ""} The chance is then ${chance(probability_if_adjusted)}.`;
}

export async function intraday(demand, work) {
  const given = (id, read) => ($(id).value === "" ? undefined : read(id));
  const actual = callsSoFar();
  const request = {
    ...scenarioFor(demand),
    targets: targets(true),
    actual,
    servers: demand.servers ?? undefined,
    shrinkage: demand.shrinkage ?? share(demand.servers ? "roster-shrinkage" : "shrinkage"),
    date: $("today").closest("[hidden]") ? undefined : $("today").value || undefined,
    service_level_so_far: given("so-far", share),
    in_progress: given("talking", value),
    backlog: given("waiting", value),
  };
  const found = await answer("intraday", request, work, $("window").value === "confidence");
  const { labels, arrivals: { profile } } = found;
  const hours = (sign) => number(common.hoursOf(found.change.map((each) => Math.max(sign * each, 0)), profile));
  const columns = [
    { heading: "Start", values: labels.map(inTable) },
    { heading: "Forecast", values: found.forecast },
    { heading: "Now expected", values: profile.volumes },
    { heading: "Scheduled", values: found.servers },
    { heading: "Needed", values: found.needed_agents },
    { heading: "Add or release", values: found.change },
  ];
  const band = { name: "8 intervals in 10", form: "band", tone: "ours", values: found.upper, lower: found.lower };
  return {
    name: `intraday ${demand.queue ?? demand.source}`,
    source: `${demand.source}, from ${dayOf(labels[0])} ${clockOf(labels[0])}`,
    summary: summaryOf(found),
    totals: [
      found.service_level_so_far !== null && ["Service level so far", percent(found.service_level_so_far)],
      [`${common.volumeHeading()} to come`, number(sum(profile.volumes), 0), `${number(sum(found.forecast), 0)} were forecast`],
      ["Hours to add", hours(1)],
      ["Hours to release", hours(-1)],
    ],
    answer: found,
    demand: { queue: demand.queue, notes: demand.queues ? [AS_ONE_POOL] : [] },
    labels,
    charts: [
      { title: "Agents for the rest of the day", series: [common.steps("Needed", "ours", found.needed_agents), common.steps("Scheduled", "erlang", found.servers)] },
      { title: `${common.volumeHeading()} for the rest of the day`, series: [common.line("Now expected", "ours", profile.volumes), common.line("Forecast", "plain", found.forecast), band] },
    ],
    tables: [{ name: "Rest of the day", byInterval: true, columns }],
    kind: "intraday",
    isSimulated: false,
    request,
  };
}
