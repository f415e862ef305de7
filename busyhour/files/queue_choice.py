"""Choose which of a log's or a report's queues to pool."""

from collections.abc import Sequence

from busyhour.errors import require
from busyhour.files.tables.options import listed, quoted
from busyhour.files.tables.table import MappedTable


def chosen_queues(
    table: MappedTable, names: Sequence[str], wanted: Sequence[str], kind: str
) -> list[str]:
    """Return the names that match a wanted one in any letter case, or all if none is wanted.

    `kind` is what messages call the file, such as "log".
    """
    present = listed("queue", list(map(quoted, names))) if any(names) else "no queue column"
    known = {name.casefold() for name in names}
    for queue in wanted:
        message = f"{quoted(queue)} is not in the {kind}, which has {present}"
        require(queue.casefold() in known, "queue", message)
    if not wanted and len(names) > 1:
        table.note(f"The {kind}'s {present} are pooled.")
    chosen = {queue.casefold() for queue in wanted} or known
    return [name for name in names if name.casefold() in chosen]
