// The files that the page can take.

import { $ } from "../dom.js";
import { forgetFit } from "./fitted.js";
import { forgetHanded } from "./handed.js";
import { FileInput } from "./file-input.js";

const hint = "Drop a CSV or Excel file, or choose one";

export const fileInputs = {
  forecast: new FileInput({
    name: "forecast",
    route: "forecast",
    label: "Forecast or history",
    hint,
    when: "task:plan,shifts,flow,intraday origin:file",
    samples: [["forecast.csv", "A made-up sample day"], ["queues.csv", "A made-up day of three queues"]],
  }),
  history: new FileInput({
    name: "history",
    route: "forecast",
    label: "History",
    hint: "Past calls by interval or by day. Three weeks or more is best",
    when: "task:forecast",
    samples: [["report.csv", "A made-up month"]],
  }),
  roster: new FileInput({
    name: "roster",
    route: "forecast",
    label: "Forecast with a column of agents, or a workbook from here",
    hint,
    when: "task:roster",
    samples: [["roster.csv", "A made-up roster"]],
    onfile: forgetHanded,
  }),
  schedule: new FileInput({
    name: "schedule",
    route: "schedule",
    label: "Schedule, if the agents are in a file of their own",
    hint: "A row for each person or shift, with its start, end and breaks",
    when: "task:roster",
    onfile: forgetHanded,
  }),
  report: new FileInput({
    name: "report",
    route: "calibrate",
    label: "Last month's interval report",
    hint: "Calls, handle time, agents and service level for each interval",
    when: "task:calibrate",
    samples: [["report.csv", "A made-up month"]],
    onfile: () => forgetFit("report"),
  }),
  log: new FileInput({
    name: "log",
    route: "fit",
    label: "Call log",
    hint: "A row for each call. It sets patience and forecast error for you",
    when: "task:calculator,plan,roster,shifts",
    onfile: () => forgetFit("log"),
  }),
};

// A file dropped anywhere but on the log's box is the current task's.
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const shown = Object.values(fileInputs).filter(({ zone }) => !zone.closest("[hidden]"));
  const fileInput = shown.find(({ zone }) => zone.contains(event.target)) ?? shown.find((each) => each !== fileInputs.log);
  if (!fileInput) {
    $("from-totals").checked = false;
    if (location.hash === "#calculator") location.hash = "plan";
  }
  (fileInput ?? fileInputs.forecast).take(event.dataTransfer.files[0]);
};
