// The parameters fitted to a call log or a report, which every task then uses.

import { $, changed, html } from "../dom.js";
import { note } from "../notes.js";
import { savedSetting, saveSettings } from "./settings.js";

const FIELDS = ["patience", "error", "availability", "half-life", "lasting"];

// `fits` has the file name and scenario of the log and of the report. `before` has the values
// that the fields had without either. They are saved under the keys that earlier releases used.
let { lessons: fits = {}, before = [] } = savedSetting("learned") ?? {};

export const fittedToLog = () => fits.log?.scenario;
export const hasFit = (kind) => kind in fits;

// `unmeasured` tells whether the file could not show the `patience` or the `error`, which then stay.
export function adoptFit(kind, name, scenario, unmeasured) {
  if (!Object.keys(fits).length) before = FIELDS.map((id) => $(id).value);
  fits[kind] = { name, unmeasured, scenario: { ...scenario, arrivals: { ...scenario.arrivals, profile: undefined } } };
  apply();
}

export function forgetFit(kind) {
  if (!hasFit(kind)) return;
  delete fits[kind];
  apply();
}

// A report's patience and availability were fitted together, so a log does not replace them.
function apply() {
  before.forEach((value, i) => ($(FIELDS[i]).value = value));
  const { scenario, unmeasured = {} } = fits.report ?? fits.log ?? {};
  if (scenario && !unmeasured.patience) {
    $("abandonment").value = $("asa").value = "";
    $("patience").value = scenario.patience ? Math.round(scenario.patience.mean) : "";
  }
  if (scenario && !unmeasured.error) $("error").value = (100 * scenario.arrivals.forecast_cv).toFixed(1);
  const correlation = scenario?.arrivals.forecast_correlation;
  if (correlation) {
    $("half-life").value = (correlation.half_life / 3600).toFixed(2);
    $("lasting").value = (100 * correlation.floor).toFixed(1);
  }
  if (fits.report) $("availability").value = (100 * (scenario.availability ?? 1)).toFixed(1);
  list();
}

function list() {
  $("learned").replaceChildren();
  for (const [kind, { name }] of Object.entries(fits)) {
    const onclick = () => {
      forgetFit(kind);
      changed();
    };
    const what = kind === "report" ? "Availability, patience and forecast error" : "Patience, forecast error and the spread of handle times";
    note($("learned"), "info", `${what} are from ${name}. `, html("button", { type: "button", className: "link", onclick }, "Forget it"));
  }
  saveSettings({ learned: { lessons: fits, before } });
}

list();
