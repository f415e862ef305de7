"""`python -m benchmarks [PART...]` prints the figures of accuracy and speed in docs/background."""

import json
import sys

from benchmarks import (
    accuracy,
    announcing,
    calibration,
    chart,
    corrections,
    files,
    forecasts,
    hunt,
    load,
    networks,
    night,
    pool,
    quick,
    recovery,
    scaling,
    shifts,
    skills,
    speed,
    start,
    wide,
)

PARTS = {
    part.__name__: part
    for part in (
        wide.wide,
        hunt.hunt,
        wide.by_formula,
        wide.simulated_steady_speed,
        corrections.corrections,
        accuracy.steady,
        accuracy.day,
        accuracy.tandem,
        accuracy.staffed,
        networks.network_pools,
        networks.network_single_servers,
        networks.network_day,
        networks.network_staffed,
        networks.network_speed,
        pool.pool_speed,
        skills.skills_speed,
        skills.skills_staffing,
        skills.skills_exhaustive,
        shifts.shift_plans,
        shifts.shifts_beside_pyworkforce,
        shifts.tours,
        shifts.tours_beside_pyworkforce,
        calibration.calibration,
        announcing.announcements,
        files.backtests,
        forecasts.forecasts,
        forecasts.forward,
        forecasts.forecast_speed,
        speed.in_process,
        speed.throughput,
        speed.batch,
        speed.email,
        night.night,
        quick.slowest_quick_requests,
        speed.staffing,
        scaling.scaling,
        speed.simulation,
        files.fitting,
        start.commands,
        start.start,
        recovery.recovery,
        load.load,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"unknown: {', '.join(unknown)}. The parts are {', '.join(PARTS)}.")
    results = {}
    for name in sys.argv[1:] or PARTS:
        results[name] = PARTS[name]()
        print(
            name,
            *(f"  {key}: {json.dumps(value)}" for key, value in results[name].items()),
            sep="\n",
            flush=True,
        )
    if results.keys() >= {"steady", "day", "tandem"}:
        chart.draw(results)
