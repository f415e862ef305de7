// The four files that the page can take.

import { $ } from "../dom.js";
import { forget } from "./learned.js";
import { Slot } from "./slot.js";

const hint = "Drop a CSV or Excel file, or choose one";

export const slots = {
  forecast: new Slot({
    name: "forecast",
    route: "forecast",
    label: "Forecast",
    hint,
    when: "task:plan,shifts origin:file",
    samples: [["forecast.csv", "A made-up sample day"], ["queues.csv", "A made-up day of three queues"]],
  }),
  roster: new Slot({
    name: "roster",
    route: "forecast",
    label: "Forecast, with a column of agents",
    hint,
    when: "task:roster",
    samples: [["roster.csv", "A made-up roster"]],
  }),
  report: new Slot({
    name: "report",
    route: "calibrate",
    label: "Last month's interval report",
    hint: "Calls, handle time, agents and service level for each interval",
    when: "task:calibrate",
    samples: [["report.csv", "A made-up month"]],
    onfile: () => forget("report"),
  }),
  log: new Slot({
    name: "log",
    route: "fit",
    label: "Call log",
    hint: "A row for each call. It sets patience and forecast error for you",
    when: "task:calculator,plan,roster,shifts",
    onfile: () => forget("log"),
  }),
};

// A file dropped anywhere but on the log's box is the current task's.
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const shown = Object.values(slots).filter(({ zone }) => !zone.closest("[hidden]"));
  const slot = shown.find(({ zone }) => zone.contains(event.target)) ?? shown.find((each) => each !== slots.log);
  if (!slot) {
    $("from-totals").checked = false;
    if (location.hash === "#calculator") location.hash = "plan";
  }
  (slot ?? slots.forecast).take(event.dataTransfer.files[0]);
};
