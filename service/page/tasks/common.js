// The totals, charts and columns that several tasks share.

import { counted, number, percent, seconds, sum } from "../format.js";
import { isEmail, noun } from "../inputs/request.js";
import { setting } from "../inputs/settings.js";

const MAX_INTERVALS_AT_ONCE = 700; // A longer forecast is sent as a job, which shows its progress.

const HISTORY_SHOWN = 14; // With more days than these, a day's shape would be too small to see.

export const isLong = ({ volumes }) => volumes.length > MAX_INTERVALS_AT_ONCE || isEmail() || setting("window") === "confidence";
export const hoursOf = (agents, { length }) => (sum(agents) * length) / 3600;
export const target = ({ level, threshold }) => `${percent(level)} within ${isEmail() ? counted(threshold / 3600, "hour") : counted(threshold, "second")}`;
export const misses = (levels, { level }) => levels.filter((each) => each !== null && each < level - 1e-9).length;
export const fallsShort = ({ warnings }) => warnings.some(({ code }) => code === "shortfall");

export function measureTotals(measures) {
  const shown = (name, format) => (measures[name] === null ? "–" : format(measures[name]));
  return [
    ["Service level", shown("service_level", percent)],
    ["ASA", shown("average_speed_of_answer", seconds)],
    !isEmail() && ["Abandonment", shown("abandon_probability", percent)],
    measures.blocking_probability > 0 && ["Busy signal", shown("blocking_probability", percent)],
    measures.timeout_probability > 0 && ["Timeouts", shown("timeout_probability", percent)],
    measures.callback_probability > 0 && ["Callbacks", shown("callback_probability", percent)],
    measures.callback_probability > 0 && ["Callback wait", shown("mean_callback_wait", seconds)],
    measures.background_rate > 0 && ["Tasks an hour", number(3600 * measures.background_rate)],
    ["Occupancy", shown("occupancy", percent)],
  ];
}

const inTen = (share) => counted(Math.min(Math.round(100 * share) / 10, 9.9), "day");
export const riskSentence = (share, lead = "The whole day will reach the target") => (share === null ? "" : ` ${lead} on ${share < 0.005 ? "fewer than 0.1 days" : inTen(share)} in 10.`);

// Returns the chart of a forecast and its band, after the last weeks of its history.
export function historyChart({ history, labels, profile, answer }) {
  if (!history) return null;
  const count = Math.round((HISTORY_SHOWN * 86400) / profile.length);
  const past = history.profile.volumes.slice(-count);
  const before = (values) => [...past.map(() => null), ...values];
  const calls = [...past, ...profile.volumes];
  return {
    title: `${volumeHeading()}: history and forecast`,
    labels: [...history.labels.slice(-count), ...labels],
    open: calls.map((each) => each > 0),
    series: [
      line("Forecast", "ours", before(profile.volumes)),
      line("History", "plain", [...past, ...labels.map(() => null)]),
      { name: "8 intervals in 10", form: "band", tone: "ours", values: before(answer.upper), lower: before(answer.lower) },
    ],
  };
}

export const fteTotal = ({ fte }) => ["FTE", number(fte.people), `Full-time equivalents ${fte.basis}`];

export const volumeHeading = () => `${noun()[0].toUpperCase()}${noun().slice(1)}`;

// `targets` has a service level for each series. Unless all are alike, each gets its own line.
export function levelChart(title, targets, series) {
  const rule = (level, name, tone) => ({ name, form: "rule", tone, values: series[0].values.map(() => level) });
  const rules = new Set(targets).size === 1 ? [rule(targets[0], "Target", "plain")] : series.map(({ name, tone }, i) => rule(targets[i], `${name}: target`, tone));
  return { title, format: percent, fromZero: false, isSimulated: true, series: [...series, ...rules] };
}

export const line = (name, tone, values) => ({ name, form: "line", tone, values });
export const steps = (name, tone, values) => ({ name, form: "steps", tone, values });

export const callsChart = ({ volumes }) => ({
  title: `${volumeHeading()} per interval`,
  height: 150,
  series: [{ name: "Forecast", form: "bars", tone: "plain", values: volumes }],
});
