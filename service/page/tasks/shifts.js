// Shifts or weekly patterns with their breaks, over the requirement.

import { answer } from "../api.js";
import { counted, percent } from "../format.js";
import { assemble } from "../inputs/request.js";
import { type } from "../inputs/settings.js";
import { shiftInputs, showShiftTypes } from "../inputs/shift-types.js";
import * as common from "./common.js";
import { shiftResults } from "./shift-results.js";
import { queueCharts } from "./teams.js";

function checkTheseShifts() {
  type("roster-of", "shifts");
  type("staffed-by", "roster");
}

const poolCharts = (found, { level }) => [
  { title: "People on duty", series: [common.steps("On duty", "ours", found.on_duty), { name: "Required", form: "bars", tone: "plain", values: found.required_agents }] },
  common.levelChart("Service level", [level], [common.line("These shifts", "ours", found.service_level)]),
];

export async function shifts(demand, work) {
  const { profile, labels, queue, queues, source } = demand;
  const assembled = await assemble("shifts", demand, work, shiftInputs(demand));
  showShiftTypes(assembled.settings.shift_types);
  const { kind, request } = assembled;
  const found = await answer(kind, request, work, true);
  const { size, short, totals, chart } = shiftResults(found, request, demand);
  const charts = queues ? queueCharts(found, found.teams, "on_duty", demand, work.goal) : poolCharts(found, work.goal);
  const summary = short
    ? `These shifts are not enough. With ${size}, you answer ${percent(found.overall.service_level ?? 0)} in time, and fall short in ${counted(short, "interval")}.`
    : `You need ${size}, to ${queues ? "meet every queue's target" : `answer ${common.target(work.goal)}`}.`;
  return {
    name: `shifts ${queue ?? source}`,
    source,
    summary: summary + common.riskSentence(found.days_on_target),
    totals: [...common.measureTotals(found.overall), ...totals, common.fteTotal(found)],
    labels,
    open: profile.volumes.map((calls, i) => calls > 0 || (found.teams ?? [found]).some(({ required_agents }) => required_agents[i])),
    charts: [...charts, chart],
    kind,
    request,
    answer: found,
    demand,
    next: { task: "roster", text: "Check this roster", point: checkTheseShifts },
  };
}
