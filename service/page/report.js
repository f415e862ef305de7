// The comparison of the two plans, in words and in charts.

import { drawChart } from "./chart.js";

export const number = (value, digits = 1) => value.toLocaleString("en", { maximumFractionDigits: digits });
const percent = (share) => `${number(100 * share)}%`;
const sum = (values) => values.reduce((total, value) => total + value, 0);

export function summarize({ request, plan, erlang }) {
  const { length, volumes } = request.arrivals.profile;
  const hours = (agents) => (sum(agents) * length) / 3600;
  const misses = ({ service_level }) =>
    service_level.filter((level) => level !== null && level < request.targets.service_level - 1e-9).length;
  const extra = hours(plan.agents) - hours(plan.erlang_c_agents);
  const beside = extra ? `${number(Math.abs(extra))} ${extra > 0 ? "more" : "fewer"} than` : "the same as";
  return (
    `Busyhour's plan takes ${number(hours(plan.agents))} agent hours, ${beside} Erlang C's, and misses ` +
    `the target in ${misses(plan) || "none"} of ${number(volumes.filter(Boolean).length)} intervals, ` +
    `where Erlang C's plan misses it in ${misses(erlang) || "none"}.`
  );
}

export function simulatedLevels({ labels }, { comparisons }) {
  const levels = labels.map(() => null);
  for (const row of comparisons) if (row.metric === "service_level") levels[row.index] = row.estimate;
  return levels;
}

export function describeCheck({ customers, comparisons }) {
  const rows = comparisons.filter((row) => row.metric === "service_level" && row.estimate !== null);
  const gap = sum(rows.map((row) => Math.abs(row.analytic - row.estimate))) / Math.max(rows.length, 1);
  const calls = customers.toLocaleString("en", { notation: "compact", compactDisplay: "long" });
  return `Over ${calls} simulated calls, the prediction is off by ${number(100 * gap)} points in the average interval.`;
}

export function drawCharts({ request, labels, plan, erlang, load, simulated }) {
  const draw = (id, chart) => drawChart(document.getElementById(id), { labels, format: number, ...chart });
  const edge = (side) => load.mean.map((mean, i) => Math.max(mean + side * 1.645 * Math.sqrt(load.variance[i]), 0));
  draw("level-chart", {
    format: percent,
    fromZero: false,
    height: 210,
    series: [
      { name: "Busyhour", form: "line", tone: "ours", values: plan.service_level },
      { name: "Erlang C", form: "line", tone: "erlang", values: erlang.service_level },
      { name: "Target", form: "rule", tone: "plain", values: labels.map(() => request.targets.service_level) },
      ...(simulated ? [{ name: "Busyhour, simulated", form: "dots", tone: "simulated", values: simulated }] : []),
    ],
  });
  draw("agents-chart", {
    series: [
      { name: "Busyhour", form: "steps", tone: "ours", values: plan.agents },
      { name: "Erlang C", form: "steps", tone: "erlang", values: plan.erlang_c_agents },
      ...(request.shrinkage ? [{ name: "To schedule, with shrinkage", form: "rule", tone: "ours", values: plan.scheduled_agents }] : []),
    ],
  });
  draw("calls-chart", {
    height: 160,
    series: [{ name: "Forecast", form: "bars", tone: "plain", values: request.arrivals.profile.volumes }],
  });
  draw("load-chart", {
    height: 160,
    series: [
      { name: "Expected", form: "line", tone: "ours", values: load.mean },
      { name: "Nine times in ten", form: "band", tone: "ours", values: edge(1), lower: edge(-1) },
    ],
  });
}
