// Agents for each interval of a forecast, beside Erlang C's.

import { answer } from "../api.js";
import { counted, number, percent } from "../format.js";
import { assemble, assembleAlso, isEmail } from "../inputs/request.js";
import { setting } from "../inputs/settings.js";
import * as common from "./common.js";
import { teams } from "./teams.js";

function summaryOf(staffed, erlang, hours, erlangHours, goal) {
  const when = isEmail() ? "" : goal.isDaily ? " over each day" : " in every interval";
  const first = `You need ${number(hours, 0)} agent hours to answer ${common.target(goal)}${when}.${common.riskSentence(staffed.days_on_target)}`;
  if (!erlang) return first;
  const gap = Math.round(erlangHours - hours);
  const size = gap ? `${counted(Math.abs(gap), "hour")} ${gap > 0 ? "more" : "less"}` : "about the same";
  const missed = common.misses(erlang.service_level, goal);
  const outcome = goal.isDaily || !missed
    ? `reach ${percent(erlang.overall.service_level)} overall`
    : `miss the target in ${number(missed)} of ${counted(staffed.agents.filter(Boolean).length, "interval")}`;
  return `${first} Erlang C would staff ${size}, and ${outcome}.`;
}

export async function plan(demand, work) {
  if (demand.queues) return teams(demand, work);
  const { profile, labels, queue, source } = demand;
  const isLong = common.isLong(profile);
  const { request } = await assemble("staff", demand, work);
  const staffed = await answer("staffing", request, work, isLong);
  const open = staffed.agents.map((agents, i) => Boolean(agents || profile.volumes[i]));
  const compares = setting("compare") && !isEmail() && open.includes(true);
  const classic = compares && (await assembleAlso("predict", { ...demand, servers: staffed.erlang_c_agents }, work, { settings: { shrinkage: 0 } }));
  const erlang = classic && (await answer(classic.kind, classic.request, work, isLong));
  const hours = staffed.agent_time / 3600;
  const scheduled = staffed.scheduled_time / 3600;
  const toSchedule = request.shrinkage > 0 && { name: "To schedule", form: "rule", tone: "ours", values: staffed.scheduled_agents };
  return {
    name: `plan ${queue ?? source}`,
    source,
    summary: summaryOf(staffed, erlang, hours, common.hoursOf(staffed.erlang_c_agents, profile), work.goal),
    totals: [...common.measureTotals(staffed.overall), ["Agent hours", number(hours, 0), `${number(scheduled, 0)} to schedule in whole people`], common.fteTotal(staffed)],
    demand,
    answer: staffed,
    next: { task: "shifts", text: "Make shifts" },
    labels,
    open,
    charts: [
      { title: "Agents at work", series: [common.steps("Busyhour", "ours", staffed.agents), erlang && common.steps("Erlang C", "erlang", staffed.erlang_c_agents), toSchedule] },
      common.levelChart("Service level that the plan would really deliver", [work.goal.level], [common.line("Busyhour", "ours", staffed.service_level), erlang && common.line("Erlang C", "erlang", erlang.service_level)]),
      common.historyChart(demand) ?? common.callsChart(profile),
    ],
    kind: "staffing",
    request,
  };
}
