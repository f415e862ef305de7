"""Make the samples again: `python -m samples.make`. Every number in them is made up."""

from pathlib import Path

import busyhour as bh
from samples.made_up import call_log, interval_report, two_peaks

ROOT = Path(__file__).parent.parent

rows = [
    f"2026-03-23 {8 + i // 2:02}:{i % 2 * 30:02},{volume:.0f},{250 + 2 * min(i, 20 - i // 3)}\n"
    for i, volume in enumerate(two_peaks(420))
]
for path in (ROOT / "samples/forecast.csv", ROOT / "service/page/samples/forecast.csv"):
    path.write_text("interval_start,calls,aht\n" + "".join(rows))

day = [
    (f"2026-03-23 {8 + i // 2:02}:{i % 2 * 30:02}", volume)
    for i, volume in enumerate(two_peaks(420))
]
queues = {"Sales": (0.15, 320), "Support": (0.25, 270), "Billing": (0.08, 220)}
rows = [
    f"{name},{at},{share * volume:.0f},{handle}\n"
    for name, (share, handle) in queues.items()
    for at, volume in day
]
for path in (ROOT / "samples/queues.csv", ROOT / "service/page/samples/queues.csv"):
    path.write_text("queue,interval_start,calls,aht\n" + "".join(rows))

# Agents change every two hours, to a little over those hours' mean load.
loads = [
    sum(volume for _, volume in day[i // 4 * 4 :][:4]) / 4 * 260 / 1800 for i in range(len(day))
]
rows = [
    f"{at},{volume:.0f},260,{1.08 * load + 2:.0f}\n"
    for (at, volume), load in zip(day, loads, strict=True)
]
for path in (ROOT / "samples/roster.csv", ROOT / "service/page/samples/roster.csv"):
    path.write_text("interval_start,calls,aht,agents\n" + "".join(rows))

arrivals = bh.Arrivals(bh.Intervals(1800, two_peaks(70)), forecast_cv=0.18)
centre = bh.Scenario(arrivals, bh.Lognormal(260, 1.2), patience=bh.Exponential(300))
(ROOT / "samples/calls.csv").write_bytes(call_log(centre, days=10, seed=3))

arrivals = bh.Arrivals(bh.Intervals(1800, two_peaks(420)), forecast_cv=0.1)
centre = bh.Scenario(arrivals, bh.Lognormal(270, 1.2), patience=bh.Exponential(300))
for path in (ROOT / "samples/report.csv", ROOT / "service/page/samples/report.csv"):
    path.write_bytes(interval_report(centre, wrap_up=10, away=0.06))
