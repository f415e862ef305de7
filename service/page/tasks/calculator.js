// Agents for a steady rate, and what a few more or fewer would do.

import { ask } from "../api.js";
import { counted, number } from "../format.js";
import { noun, scenario, targets } from "../inputs/request.js";
import { share, value } from "../inputs/settings.js";
import { measureColumns, measureTotals, target } from "./common.js";

const AGENTS_EITHER_SIDE = 3;

export async function calculator(_, { signal }) {
  const callers = scenario({ rate: value("calls"), per: value("per") });
  const request = { ...callers, targets: targets(), shrinkage: share("shrinkage") };
  const plan = await ask("staffing", request, signal);
  const [agents] = plan.agents;
  const [scheduled] = plan.scheduled_agents;
  const [erlang] = plan.erlang_c_agents;
  const counts = Array.from({ length: 2 * AGENTS_EITHER_SIDE + 1 }, (_, i) => agents - AGENTS_EITHER_SIDE + i).filter((count) => count > 0);
  const answers = await Promise.all(counts.map((servers) => ask("delay-probability", { ...callers, servers }, signal)));
  const columns = Object.fromEntries(Object.keys(plan.overall).map((name) => [name, answers.map((answer) => answer[name])]));
  const withShrinkage = scheduled > agents ? ` With shrinkage, schedule ${number(scheduled)}.` : "";
  return {
    name: "agents",
    source: `${counted(value("calls"), noun().slice(0, -1))} of ${counted(value("handle"), "second")}, every ${value("per") / 60} minutes`,
    summary: `You need ${counted(agents, "agent")} to answer ${target()}.${withShrinkage}`,
    totals: [["Agents", number(agents), `Erlang C says ${number(erlang)}`], ...measureTotals(plan.overall)],
    answer: plan,
    charts: [],
    tables: [{ name: "A few agents fewer and more", chosen: counts.indexOf(agents), columns: [{ heading: "Agents", values: counts }, ...measureColumns(columns)] }],
    kind: "staffing",
    request,
  };
}
