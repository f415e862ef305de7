// Availability, patience and forecast error from a report, with days that the fit did not see.

import { changed } from "../dom.js";
import { counted, number, percent, seconds } from "../format.js";
import { forecastFromReport } from "../inputs/demand.js";
import { adoptFit, isFitOf, reportOptions, showsAnything } from "../inputs/fitted.js";
import { read } from "../inputs/reading.js";
import { fileIn } from "../inputs/slots.js";
import * as common from "./common.js";

function summaryOf({ availability, held_out }) {
  if (!availability) return "This report cannot show how much staffed time is there for calls: see the notes.";
  const first = `About ${number(100 * availability.value, 0)}% of your staffed time is there for calls.`;
  if (!held_out) return first;
  const off = (error) => (held_out.measure === "service_level" ? counted(Math.round(1000 * error) / 10, "point") : seconds(error));
  const { calibrated, erlang_c } = held_out.day_error;
  return `${first} On ${counted(held_out.days.length, "day")} held out as a test, Busyhour was off by ${off(calibrated)} on average, and Erlang C by ${off(erlang_c)}.`;
}

export async function calibrate(_, { signal }) {
  const { answer: found } = await read("report", signal, reportOptions());
  const { diagnostics } = found;
  const file = fileIn("report");
  const adopt = () => {
    adoptFit("report", found);
    changed();
  };
  const isInUse = isFitOf("report");
  const use = isInUse ? " The other tasks now use this." : file.isSample ? "" : " The other tasks do not use this.";
  const estimate = (name, { value, standard_error } = {}, format, note = "") => [name, value === undefined ? "–" : format(value), standard_error ? `± ${format(standard_error)}${note}` : ""];
  const { days = [], measure = "service_level" } = diagnostics.held_out ?? {};
  const [what, format] = measure === "service_level" ? ["service level", percent] : ["ASA (s)", number];
  const ways = { achieved: ["Achieved", "simulated"], calibrated: ["Calibrated", "ours"], uncalibrated: ["Uncalibrated", "plain"], erlang_c: ["Erlang C", "erlang"] };
  const series = Object.entries(ways).map(([key, [name, tone]]) => common.line(name, tone, days.map((day) => day[key])));
  return {
    name: `calibration ${file.name}`,
    source: `${file.name}: ${number(diagnostics.calls, 0)} calls over ${counted(diagnostics.days, "day")}`,
    summary: summaryOf(diagnostics) + use,
    totals: [
      estimate("Availability", diagnostics.availability ?? undefined, percent),
      estimate("Patience", diagnostics.mean_patience ?? undefined, seconds),
      estimate("Forecast error", diagnostics.forecast_cv ?? undefined, percent, ", around its own forecast or each weekday's mean"),
    ],
    answer: file.isSample ? { ...found, warnings: [] } : found,
    kind: "calibrate",
    next: { task: "forecast", text: "Forecast from this report", point: forecastFromReport },
    labels: days.map(({ date }) => date),
    charts: [{ title: `Predicted and achieved ${what}, on days that the fit did not see`, format, fromZero: false, height: 240, series: [{ ...series[0], form: "dots" }, ...series.slice(1)] }],
    adopt: !isInUse && showsAnything(found) && adopt,
  };
}
