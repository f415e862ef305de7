"""Align several queues' forecasts on the same intervals, so that they can share agents."""

from collections.abc import Sequence
from dataclasses import replace

from busyhour.errors import require
from busyhour.files.forecasts import MAX_INTERVALS, Forecast
from busyhour.files.tables.dates import label, parse_labels


def align_forecasts(forecasts: Sequence[Forecast]) -> list[Forecast]:
    """Pad each forecast to the span of all, with no calls outside its own rows."""
    length = forecasts[0].profile.length
    if all(each.labels == forecasts[0].labels for each in forecasts):
        return list(forecasts)
    starts, calendar = parse_labels([each.labels[0] for each in forecasts])
    offsets = ((starts - starts.min()) / length).tolist()
    are_alike = all(each.profile.length == length for each in forecasts) and not any(
        each % 1 for each in offsets
    )
    require(are_alike, "file", "has queues with different intervals: give them all the same")
    count = max(
        int(offset) + len(each.labels) for offset, each in zip(offsets, forecasts, strict=True)
    )
    require(count <= MAX_INTERVALS, "file", "has queues whose dates are far apart: check them")
    first = forecasts[int(starts.argmin())]
    labels = [label(starts.min() + length * i, calendar) for i in range(count)]
    for offset, each in zip(offsets, forecasts, strict=True):
        labels[int(offset) : int(offset) + len(each.labels)] = each.labels

    def padded(forecast: Forecast, before: int) -> Forecast:
        def pad(column: Sequence[float] | None) -> list[float]:
            return (
                [0.0] * before + list(column) + [0.0] * (count - before - len(column))
                if column
                else []
            )

        given = forecast.profile
        usual = max(forecast.profile.handle_times or [0])
        handles = [each or usual for each in pad(given.handle_times)] or None
        profile = replace(
            given,
            volumes=pad(given.volumes),
            handle_times=handles,
            start=first.profile.start,
            periodic=False,
        )
        return replace(
            forecast, profile=profile, labels=labels, servers=pad(forecast.servers) or None
        )

    return [padded(each, int(offset)) for each, offset in zip(forecasts, offsets, strict=True)]
