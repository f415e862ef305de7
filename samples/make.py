"""Make the samples again: `python -m samples.make`. Every number in them is made up."""

from pathlib import Path

import busyhour as bh
from samples.made_up import call_log, interval_report, two_peaks

ROOT = Path(__file__).parent.parent

rows = [
    f"2026-03-23 {8 + i // 2:02}:{i % 2 * 30:02},{volume:.0f},{250 + 2 * min(i, 20 - i // 3)}\n"
    for i, volume in enumerate(two_peaks(420))
]
for path in (ROOT / "samples/forecast.csv", ROOT / "service/page/sample.csv"):
    path.write_text("interval_start,calls,aht\n" + "".join(rows))

arrivals = bh.Arrivals(bh.Intervals(1800, two_peaks(70)), forecast_cv=0.18)
centre = bh.Scenario(arrivals, bh.Lognormal(260, 1.2), patience=bh.Exponential(300))
(ROOT / "samples/calls.csv").write_bytes(call_log(centre, days=10, seed=3))

arrivals = bh.Arrivals(bh.Intervals(1800, two_peaks(420)), forecast_cv=0.1)
centre = bh.Scenario(arrivals, bh.Lognormal(270, 1.2), patience=bh.Exponential(300))
for path in (ROOT / "samples/report.csv", ROOT / "service/page/report.csv"):
    path.write_bytes(interval_report(centre, wrap_up=10, away=0.06))
