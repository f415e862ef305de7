// The calls and handle times of the coming days, from their history.

import { counted, number, percent, seconds, sum } from "../format.js";
import { type, value } from "../inputs/settings.js";
import { fill } from "../inputs/slots.js";
import * as common from "./common.js";

const EFFECTS = { trend: "a trend", day_after_holiday: "the day after a holiday", day_of_month: "the day of the month", time_of_year: "the time of year" };

function summaryOf(calls, { backtest, effects }) {
  const allowed = effects.length ? ` That allows for ${new Intl.ListFormat("en").format(effects.map((each) => EFFECTS[each]))}.` : "";
  const tested = backtest
    ? ` On ${counted(backtest.days, "past day")}, intervals were off by ${percent(backtest.interval_error)}. The average of the last four weeks was off by ${percent(backtest.usual_interval_error)}.`
    : "";
  return `Expect ${number(calls, 0)} calls in ${counted(value("days"), "day")}.${allowed}${tested}`;
}

function planTheseDays() {
  fill("forecast", { link: "history" });
  type("period", undefined);
  type("from-totals", undefined);
}

export async function forecast(demand) {
  const { profile, labels, queue, source, mean_handle_time, forecast_cv, request, answer } = demand;
  const calls = sum(profile.volumes);
  return {
    name: `forecast ${queue ?? source}`,
    source,
    summary: summaryOf(calls, answer.diagnostics),
    totals: [["Calls", number(calls, 0)], mean_handle_time && ["AHT", seconds(mean_handle_time)], ["Forecast error", percent(forecast_cv), "Of an interval's workload, less what is chance. Plans allow for it"]],
    answer,
    demand: { queue },
    labels,
    open: profile.volumes.map((each) => each > 0),
    charts: [common.historyChart(demand)],
    kind: "volume-forecast",
    isSimulated: false,
    request,
    next: { task: "plan", text: "Plan these days", point: planTheseDays },
  };
}
