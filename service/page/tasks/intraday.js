// Whether today will still reach its target, and the agents to add or release.

import { Problem, answer } from "../api.js";
import { clockOf, counted, dayOf, later, number, percent, sum } from "../format.js";
import { assemble } from "../inputs/request.js";
import { isShown, setting } from "../inputs/settings.js";
import * as common from "./common.js";

const AS_ONE_POOL = { reason: "The teams are taken as one pool here, in which anyone can take any call." };
const MAX_ADJUSTMENTS_SAID = 4; // The table has them all.

// A dash or an empty cell stands for an interval whose calls are unknown. Commas are the separators
// only where there are no others, and otherwise may mark the thousands.
function callsSoFar() {
  const text = setting("actual").trim().replace(/[,;]$/, "");
  const cells = text ? text.split(/[\s;]/.test(text) ? /,? *[\n\t;] *|,? +/ : ",") : [];
  const unreadable = cells.find((cell) => !/^((\d+|\d\d?,\d{3})(\.\d+)?|-?)$/.test(cell));
  if (unreadable) throw new Problem("", { errors: [{ loc: ["actual"], message: `“${unreadable}” is not a number of calls. Write a dash for one that is unknown` }] });
  return cells.map((cell) => (/\d/.test(cell) ? Number(cell.replace(",", "")) : null));
}

function summaryOf({ probability, probability_if_adjusted, service_level, adjustments, labels, warnings }, goal) {
  const chance = (each) => `${number(100 * each, 0)}%`;
  const basis = warnings.some(({ code }) => code === "assumed_schedule") ? "No schedule was given. With the plan for the forecast" : "As scheduled";
  const first = `${basis}, today will most likely end near ${chance(service_level)}. The chance of reaching ${common.target(goal)} is ${chance(probability)}.`;
  if (!adjustments.length) return `${first} The schedule is what the rest of the day needs on average.`;
  const largest = adjustments.toSorted((a, b) => Math.abs(b.agents) * (b.end - b.start) - Math.abs(a.agents) * (a.end - a.start)).slice(0, MAX_ADJUSTMENTS_SAID);
  const said = adjustments.filter((each) => largest.includes(each));
  const steps = said.map(({ start, end, agents }) => `${agents > 0 ? "Add" : "Release"} up to ${counted(Math.abs(agents), "agent")} from ${clockOf(later(labels[0], start))} to ${clockOf(later(labels[0], end))}.`);
  const then = probability_if_adjusted < probability ? "That is enough on average, but lowers the chance to" : "The chance is then";
  return `${first} ${steps.join(" ")}${said.length < adjustments.length ? " The table has smaller changes too." : ""} ${then} ${chance(probability_if_adjusted)}.`;
}

export async function intraday(demand, work) {
  const settings = { actual: callsSoFar(), date: (isShown("today") && setting("today")) || undefined };
  if (demand.shrinkage !== undefined) settings.shrinkage = demand.shrinkage;
  const { request } = await assemble("intraday", demand, work, { settings });
  const found = await answer("intraday", request, work, setting("window") === "confidence");
  const { labels, arrivals: { profile } } = found;
  const hours = (sign) => number(common.hoursOf(found.change.map((each) => Math.max(sign * each, 0)), profile));
  const band = { name: "8 intervals in 10", form: "band", tone: "ours", values: found.upper, lower: found.lower };
  return {
    name: `intraday ${demand.queue ?? demand.source}`,
    source: `${demand.source}, from ${dayOf(labels[0])} ${clockOf(labels[0])}`,
    summary: summaryOf(found, work.goal),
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
    kind: "intraday",
    isSimulated: false,
    request,
  };
}
