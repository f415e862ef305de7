// Shifts with their breaks, over the requirement.

import { answer } from "../api.js";
import { clockOf, counted, inTable, later, number, percent, sum } from "../format.js";
import { scenarioFor, staffingFields } from "../inputs/request.js";
import { shiftTypes } from "../inputs/shift-types.js";
import * as common from "./common.js";

// Returns each shift in intervals, for drawing, and with its times on the file's own clock.
function shiftRows(found, types, { labels, profile }) {
  const inIntervals = (time) => Math.round(time / profile.length);
  const label = (time) => labels[inIntervals(time)] ?? later(labels.at(-1), time - (labels.length - 1) * profile.length);
  return found.shifts.map(({ type, start, breaks, break_lengths, count }) => {
    const kind = types.findIndex(({ name }) => name === type);
    const [from, to] = [start, start + types[kind].length].map(label);
    return {
      ...{ type, kind, count, from, to, times: breaks.map((time, i) => `${clockOf(label(time))}-${clockOf(label(time + break_lengths[i]))}`).join(", ") },
      start: inIntervals(start),
      length: inIntervals(types[kind].length),
      breaks: breaks.map((time, i) => ({ start: inIntervals(time), length: inIntervals(break_lengths[i]) })),
      text: `${count} × ${type}, ${clockOf(from)} to ${clockOf(to)}`,
    };
  });
}

export async function shifts(demand, work) {
  const { profile, labels, queue, source } = demand;
  const shift_types = shiftTypes();
  const request = { ...scenarioFor(demand), ...staffingFields(), shift_types, round_up: true, shrinkage_includes_breaks: true };
  const found = await answer("shifts", request, work, true);
  const open = found.required_agents.map((agents, i) => Boolean(agents || profile.volumes[i]));
  const rows = shiftRows(found, shift_types, demand);
  const column = (heading, of) => ({ heading, values: rows.map(of) });
  const size = `${counted(sum(rows.map(({ count }) => count)), "shift")}, or ${number(found.cost, 0)} paid hours in all`;
  const short = found.shortfall.filter(Boolean).length;
  const summary = short
    ? `There are too few people. With ${size}, they answer ${percent(found.overall.service_level ?? 0)} in time, and fall short in ${counted(short, "interval")}.`
    : `You need ${size}, to answer ${common.target()}.`;
  return {
    name: `shifts ${queue ?? source}`,
    source,
    summary: summary + common.riskSentence(found.days_on_target),
    totals: [...common.measureTotals(found.overall), ["Paid hours", number(found.cost, 0), `${number(common.hoursOf(found.required_agents, profile), 0)} required`], common.fteTotal(found)],
    warnings: found.warnings,
    labels,
    open,
    charts: [
      { title: "Shifts", shifts: rows, wraps: request.arrivals.profile.periodic, kinds: shift_types.map(({ name }) => name) },
      { title: "People on duty", series: [common.steps("On duty", "ours", found.on_duty), { name: "Required", form: "bars", tone: "plain", values: found.required_agents }] },
      common.levelChart("Service level", common.line("These shifts", "ours", found.service_level)),
    ],
    tables: [
      {
        name: "Shifts",
        days: rows.map(({ from }) => from),
        columns: [column("Start", ({ from }) => inTable(from)), column("End", ({ to }) => inTable(to)), column("Shift", ({ type }) => type), column("People", ({ count }) => count), column("Breaks", ({ times }) => times), { ...column("Shrinkage", () => found.other_shrinkage), format: percent }],
      },
      {
        name: "Intervals",
        byInterval: true,
        columns: [
          ...common.startColumns(demand),
          { heading: "On duty", values: found.on_duty },
          { heading: "Required", values: found.required_agents },
          ...common.measureColumns(found),
          { heading: "Agents", values: found.agents_on_calls },
          common.handleTimeColumn(request),
        ],
      },
    ],
    kind: "shifts",
    request,
  };
}
