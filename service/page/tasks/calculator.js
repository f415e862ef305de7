// Agents for a steady rate, and what a few more or fewer would do.

import { ask } from "../api.js";
import { counted, number, percent } from "../format.js";
import { assemble, assembleAlso, isEmail, noun } from "../inputs/request.js";
import { value } from "../inputs/settings.js";
import { measureTotals, target } from "./common.js";

const AGENTS_EITHER_SIDE = 3;

function whyNotErlangC(agents, { arrivals, availability = 1, patience, observed, lines, redial, concurrency, max_wait, callback, background }) {
  const ignored = [
    (patience || observed) && "callers who hang up",
    availability !== 1 && "lost time",
    arrivals.forecast_cv && "forecast error",
    (lines || redial || concurrency || max_wait || callback || background) && "your further settings",
  ].filter(Boolean);
  return ignored.length ? ` Erlang C says ${number(agents)}, since it leaves out ${new Intl.ListFormat("en-GB").format(ignored)}.` : "";
}

export async function calculator(_, work) {
  const { signal } = work;
  const { request, settings } = await assemble("staff", null, work);
  const plan = await ask("staffing", request, signal);
  const [agents] = plan.agents;
  const [scheduled] = plan.scheduled_agents;
  const [erlang] = plan.erlang_c_agents;
  const counts = Array.from({ length: 2 * AGENTS_EITHER_SIDE + 1 }, (_, i) => agents - AGENTS_EITHER_SIDE + i).filter((count) => count > 0);
  const { request: callers } = await assembleAlso("predict", null, work);
  const answers = await Promise.all(counts.map((servers) => ask("delay-probability", { ...callers, servers }, signal)));
  const column = (heading, name, format) => ({ heading, values: answers.map((answer) => answer[name]), format });
  const columns = [
    { heading: "Agents", values: counts },
    column("Service level", "service_level", percent),
    column("ASA (s)", "average_speed_of_answer"),
    !isEmail() && column("Abandonment", "abandon_probability", percent),
    request.lines && column("Busy signals", "blocking_probability", percent),
    request.max_wait && column("Timeouts", "timeout_probability", percent),
    request.callback && column("Callbacks", "callback_probability", percent),
    column("Occupancy", "occupancy", percent),
  ];
  const withShrinkage = scheduled > agents ? ` With shrinkage, schedule ${number(scheduled)}.` : "";
  return {
    name: "agents",
    source: `${counted(value("calls"), noun().slice(0, -1))} of ${counted(settings.handle_time, "second")}, every ${value("per") / 60} minutes`,
    summary: `You need ${counted(agents, "agent")} to answer ${target(work.goal)}.${withShrinkage}${erlang === agents ? "" : whyNotErlangC(erlang, request)}`,
    totals: [["Agents", number(agents), `Erlang C says ${number(erlang)}`], ...measureTotals(plan.overall)],
    answer: plan,
    charts: [],
    tables: [{ name: "A few agents fewer and more", chosen: counts.indexOf(agents), columns: columns.filter(Boolean) }],
    kind: "staffing",
    request,
  };
}
