"""One known centre and one known roster, written in each shape that the reader supports.

A shape returns its rows of headings and its rows of data. `saved` then adds clutter.
"""

import csv
import datetime as dt
import io
from collections import Counter
from typing import NamedTuple

import numpy as np
import xlsxwriter

MONDAY = dt.datetime(2026, 6, 1)
WORDS = {
    "name": "Name|Nombre|Nome|Nom|Mitarbeiter",
    "date": "Date|Fecha|Data|Date|Datum",
    "time": "Time|Hora|Hora|Heure|Uhrzeit",
    "start": "Start|Inicio|Início|Début|Beginn",
    "end": "End|Fin|Fim|Fin|Ende",
    "shift": "Shift|Turno|Turno|Horaire|Schicht",
    "status": "Status|Estado|Situação|Statut|Status",
    "off": "OFF|Descanso|Folga|Repos|Frei",
    "sick": "Sick|Baja|Atestado|Maladie|Krank",
    "working": "Working|Activo|Ativo|Présent|Regular",
    "days": "Mon Tue Wed Thu Fri Sat Sun|Lunes Martes Miércoles Jueves Viernes Sábado Domingo|"
    "Seg Ter Qua Qui Sex Sáb Dom|Lundi Mardi Mercredi Jeudi Vendredi Samedi Dimanche|"
    "Mo Di Mi Do Fr Sa So",
    "june": "June|Junio|Junho|Juin|Juni",
    "calls": "Calls|Llamadas|Chamadas|Appels|Anrufe",
    "aht": "AHT|TMO|TMA|DMT|Bearbeitungszeit",
    "wait": "Wait|Espera|Espera|Attente|Wartezeit",
    "talk": "Talk time|Conversación|Tempo falado|Durée de communication|Gesprächsdauer",
    "wrap": "Wrap-up|ACW|Pós atendimento|Post appel|Nachbearbeitung",
    "queue": "Queue|Cola|Fila|File|Warteschlange",
    "direction": "Direction|Tipo|Tipo|Sens|Richtung",
    "inbound": "Inbound|Entrante|Recebida|Entrant|Eingehend",
    "outbound": "Outbound|Saliente|Efetuada|Sortant|Ausgehend",
    "answered": "Answered|Atendida|Atendida|Répondu|Angenommen",
    "abandoned": "Abandoned|Abandonada|Perdida|Abandonné|Verpasst",
    "total": "Total|Total|Total|Total|Summe",
    "notes": "Notes|Observaciones|Obs|Remarques|Bemerkung",
}
FIRST_NAMES = "Ann Bo Sumit Mar Media April Do Tom Sam Wen Lee Ola Eve Ivo Rui Zoé"
SHIFTS = {"A1": (6, 14), "B2": (8.5, 17), "C3": (14, 22), "D4": (22, 30), "E5": (9, 13)}


class Style:
    """A seeded choice of language, formats and order."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.language = self.random.integers(5)
        self.date_format = self.pick("%Y-%m-%d", "%d/%m/%Y", "%d.%m.%Y", "%d-%b-%y")
        self.range_format = self.pick(
            *("{:%H:%M}-{:%H:%M}", "{:%H:%M} - {:%H:%M}", "{:%H%M}-{:%H%M}"),
            *("{:%I:%M %p} to {:%I:%M %p}", "{:%Hh%M}-{:%Hh%M}", "{:%H.%M}–{:%H.%M}"),
        )
        self.is_clock = self.pick(True, False)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def __getitem__(self, word):
        return WORDS[word].split("|")[self.language]

    def weekday(self, day):
        return self["days"].split()[day % 7]

    def date(self, day):
        return (MONDAY + dt.timedelta(int(day))).strftime(self.date_format)

    def hours(self, code):
        times = (MONDAY + dt.timedelta(hours=each) for each in SHIFTS.get(code, ()))
        return self.range_format.format(*times) if code else self["off"]

    def duration(self, seconds):
        return str(dt.timedelta(seconds=int(seconds))) if self.is_clock else int(seconds)

    def shuffled(self, rows):
        return [rows[i] for i in self.random.permutation(len(rows))] if self.pick(0, 1) else rows

    def listed(self, headings, rows):
        """Put a list's rows and columns in any order."""
        order = self.shuffled(list(range(len(headings))))
        return [[headings[i] for i in order]], [[r[i] for i in order] for r in self.shuffled(rows)]


def saved(style, headings, rows, title=None, below=()):
    """Return a table's bytes, perhaps with a title, a column of notes, blank rows and a footer."""
    table = [list(row) for row in (*headings, *rows)]
    if headings and style.pick(0, 1):
        notes = [""] * (len(headings) - 1) + [style["notes"]]
        notes += [style.pick("", "", "checked", "see Kim") for _ in rows]
        table = [[*row, note] for row, note in zip(table, notes, strict=True)]
    if len(rows) > 3 and style.pick(0, 1):
        table.insert(len(headings) + style.random.integers(2, len(rows)), [])
    if headings and (title or style.pick(0, 1)):
        table = [[title or "Contact centre north"], *[[]] * style.pick(0, 1), *table]
    table += (
        [[], *below]
        if below
        else [[], ["Printed for planning"]] * style.pick(0, 1) * bool(headings)
    )
    form = style.pick(",", ";", "\t", "xlsx")
    if form == "xlsx":
        file = io.BytesIO()
        with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(table):
                sheet.write_row(number, 0, row)
        return file.getvalue()
    text = io.StringIO()
    csv.writer(text, delimiter=form).writerows(table)
    return text.getvalue().encode(style.pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))


def roster(style, people, days):
    """Return each person's code on each day, which is empty on a day off."""
    names = [
        f"{FIRST_NAMES.split()[n % 16]} {'KLMNPRSTVWZBCDFGHJ'[n // 16 % 18]}{'ai'[n // 288]}ra"
        for n in range(people)
    ]
    codes = style.random.choice([*SHIFTS, "", ""], (people, days))
    codes[0] = np.resize([*SHIFTS], days)  # Every day and every shift occurs.
    return dict(zip(names, codes.tolist(), strict=True))


def on_duty(codes):
    """Return the agents in each half hour from the first Monday."""
    days = len(next(iter(codes.values())))
    agents = np.zeros(48 * (days + 1))
    for own in codes.values():
        for day, code in enumerate(own):
            start, end = SHIFTS.get(code, (0, 0))
            agents[int(48 * day + 2 * start) : int(48 * day + 2 * end)] += 1
    return agents


def _clocks(style, code):
    hours = SHIFTS.get(code)
    return (
        [f"{MONDAY + dt.timedelta(hours=h):%H:%M}" for h in hours] if hours else [style["off"], ""]
    )


def _cells(codes):
    return [(name, day, code) for name, own in codes.items() for day, code in enumerate(own)]


def _days(codes):
    return range(len(next(iter(codes.values()))))


def shift_list(s, codes):
    rows = [
        [name, s.date(day), *_clocks(s, code)]
        for name, day, code in _cells(codes)
        if code or day % 2
    ]
    return saved(s, *s.listed([s["name"], s["date"], s["start"], s["end"]], rows))


def list_of_ranges(s, codes):
    rows = [[name, s.date(day), s.hours(code)] for name, day, code in _cells(codes)]
    return saved(s, *s.listed([s["name"], s["date"], s["shift"]], rows))


def list_with_status(s, codes):
    rows = [
        [name, s.date(day), *_clocks(s, code or "A1"), s["working" if code else "sick"]]
        for name, day, code in _cells(codes)
    ]
    return saved(s, *s.listed([s["name"], s["date"], s["start"], s["end"], s["status"]], rows))


def list_of_counts(s, codes):
    counts = Counter((day, code) for _, day, code in _cells(codes) if code)
    unit = s.pick("{}", "{} FTE")
    rows = [[s.date(day), *_clocks(s, code), unit.format(n)] for (day, code), n in counts.items()]
    return saved(s, *s.listed([s["date"], s["start"], s["end"], s.pick("Agents", "Count")], rows))


def _grid(s, codes, *rows_of_days, cell=None, **clutter):
    rows = s.shuffled([[name, *map(cell or s.hours, own)] for name, own in codes.items()])
    headings = [["", *row] for row in rows_of_days]
    headings[-1][0] = s.pick(s["name"], "")
    if s.pick(0, 1):
        headings = [["ID" * (row is headings[-1]), *row] for row in headings]
        rows = [[100 + 7 * number, *row] for number, row in enumerate(rows)]
    if s.pick(0, 1):
        headings = [[*row, "Days off" * (row is headings[-1])] for row in headings]
        rows = [[*row, row.count(s["off"])] for row in rows]
    if s.pick(0, 1):
        lead = [""] * (len(rows[0]) - len(rows_of_days[0]) - ("Days off" in headings[-1]) - 1)
        total = [
            s["total"],
            *lead,
            *(sum(map(bool, day)) for day in zip(*codes.values(), strict=True)),
        ]
        rows.append(total + [""] * (len(rows[0]) - len(total)))
    return saved(s, headings, rows, **clutter)


def grid_of_dates(s, codes):
    return _grid(s, codes, list(map(s.date, _days(codes))))


def grid_of_weekdays_and_dates(s, codes):
    rows = [list(map(form, _days(codes))) for form in (s.weekday, s.date)]
    return _grid(s, codes, *s.shuffled(rows))


def grid_of_weekdays(s, codes):
    weekdays = list(map(s.weekday, _days(codes)))
    if len(weekdays[4]) > 2 and s.pick(0, 1):
        weekdays[4] = weekdays[4][:-1] + "x"
    return _grid(s, codes, weekdays, title=f"{s['june']} 2026")


def grid_of_day_numbers(s, codes):
    return _grid(s, codes, [day + 1 for day in _days(codes)], title=f"Rota {s['june']} 2026")


def grid_with_a_legend(s, codes):
    forms = (
        lambda c: [c, s.hours(c)],
        lambda c: [f"{c} = {s.hours(c)}"],
        lambda c: [c, *_clocks(s, c)],
    )
    legend = list(map(s.pick(*forms), SHIFTS))
    dates = list(map(s.date, _days(codes)))
    return _grid(s, codes, dates, cell=lambda code: code or s["off"], below=legend)


def grid_of_codes(s, codes):
    return _grid(s, codes, list(map(s.date, _days(codes))), cell=lambda code: code or s["off"])


def grid_of_starts_and_ends(s, codes):
    upper = ["", *(cell for day in _days(codes) for cell in (s.date(day), ""))]
    lower = [s["name"], *[s["start"], s["end"]] * len(_days(codes))]
    rows = [[name, *(t for code in own for t in _clocks(s, code))] for name, own in codes.items()]
    return saved(s, [upper, lower], s.shuffled(rows))


def grid_of_weeks_in_blocks(s, codes):
    rows = []
    for first in _days(codes)[::7]:
        rows += [[""] * 8] * bool(first)
        rows.append([s["name"], *map(s.date, range(first, first + 7))])
        rows += [[name, *map(s.hours, own[first : first + 7])] for name, own in codes.items()]
    return saved(s, rows[:1], rows[1:])


def grid_with_a_row_for_each_day(s, codes):
    rows = [[s.date(day), *(s.hours(own[day]) for own in codes.values())] for day in _days(codes)]
    return saved(s, [[s["date"], *codes]], rows)


def grid_of_counts(s, codes):
    counts = Counter((day, code) for _, day, code in _cells(codes))
    rows = [[s.hours(code), *(counts[day, code] for day in _days(codes))] for code in SHIFTS]
    return saved(s, [[s["shift"], *map(s.date, _days(codes))]], s.shuffled(rows))


ROSTER_SHAPES = [
    *(shift_list, list_of_ranges, list_with_status, list_of_counts, grid_of_dates),
    *(grid_of_weekdays_and_dates, grid_of_weekdays, grid_of_day_numbers, grid_with_a_legend),
    *(grid_of_codes, grid_of_starts_and_ends, grid_of_weeks_in_blocks),
    *(grid_with_a_row_for_each_day, grid_of_counts),
]


class Call(NamedTuple):
    arrival: dt.datetime
    wait: int
    talk: int
    """It is 0 for a caller who hung up."""
    wrap_up: int
    queue: str

    def after(self, seconds):
        return f"{self.arrival + dt.timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"

    @property
    def handle(self):
        return self.talk and self.talk + self.wrap_up


def centre(style, count):
    """Return calls from 08:00 to 12:00 on three days, in two queues."""
    random = style.random
    seconds = np.sort(random.choice(3 * 14_400, count, replace=False))
    return [
        Call(
            MONDAY + dt.timedelta(int(each // 14_400), int(8 * 3600 + each % 14_400)),
            3 + int(random.exponential(30)),
            (30 + int(random.gamma(2, 100))) * int(n % 7 != 1),
            int(random.integers(5, 60)),
            style.pick("Sales", "Support"),
        )
        for n, each in enumerate(seconds)
    ]


def _outcome(s, call):
    return s["answered" if call.talk else "abandoned"]


def _day_and_time(s, call):
    return [s.date((call.arrival - MONDAY).days), f"{call.arrival:%H:%M:%S}"]


def plain_log(s, calls):
    rows = [
        [c.after(0), s.duration(c.wait), s.duration(c.handle), _outcome(s, c), c.queue]
        for c in calls
    ]
    return saved(s, *s.listed([s["start"], s["wait"], s["aht"], s["status"], s["queue"]], rows))


def log_with_outbound_calls(s, calls):
    rows = [
        [
            *_day_and_time(s, c),
            *map(s.duration, (c.wait, c.talk, c.handle - c.talk)),
            _outcome(s, c),
            s[way],
        ]
        for n, c in enumerate(calls)
        for way in ("inbound", "outbound")[: 1 + (n % 3 == 0)]
    ]
    headings = [s[each] for each in ("date", "time", "wait", "talk", "wrap", "status", "direction")]
    return saved(s, *s.listed(headings, rows))


def log_with_unknown_directions(s, calls):
    rows = [
        [c.after(0), c.wait, c.handle, _outcome(s, c), way]
        for n, c in enumerate(calls)
        for way in ("Gelen", "Giden")[: 1 + (n % 3 == 0)]
    ]
    return saved(s, *s.listed([s["start"], s["wait"], s["aht"], s["status"], "Type"], rows))


def log_of_clock_times(s, calls):
    rows = [[c.after(0), c.after(c.wait) * bool(c.talk), c.after(c.wait + c.handle)] for c in calls]
    return saved(s, *s.listed(["call_started", "call_answered", "call_ended"], rows))


def log_with_chats(s, calls):
    rows = [
        [
            medium,
            c.after(0),
            c.after(c.wait),
            c.after(c.wait) * bool(c.talk),
            c.talk * n,
            0,
            c.handle - c.talk,
        ]
        for number, c in enumerate(calls)
        for n, medium in enumerate(("VOICE", "CHAT")[: 1 + (number % 4 == 0)], 1)
    ]
    headings = "Channel EnqueueTimestamp DequeueTimestamp ConnectedToAgentTimestamp "
    headings += "AgentInteractionDuration CustomerHoldDuration AfterContactWorkDuration"
    return saved(s, *s.listed(headings.split(), rows))


def freepbx_records(s, calls):
    """The queue answers at once, and rings two extensions through the context of outbound calls."""
    rows = []
    for n, c in enumerate(calls):
        whole = c.wait + c.handle
        rows.append(
            [c.after(0), 5550000 + n, "ext-queues", "Queue", whole, whole, "ANSWERED", f"1.{n}"]
        )
        for spoken in (0, c.handle):
            outcome = "ANSWERED" if spoken else "NO ANSWER"
            rows.append(
                [
                    c.after(1),
                    5550000 + n,
                    "from-internal",
                    "Dial",
                    c.wait - 1 + spoken,
                    spoken,
                    outcome,
                    f"1.{n}",
                ]
            )
    headings = [
        "calldate",
        "src",
        "dcontext",
        "lastapp",
        "duration",
        "billsec",
        "disposition",
        "linkedid",
    ]
    return saved(s, *s.listed(headings, rows))


def queue_log(s, calls):
    """Some callers time out after two seconds, and the dialplan queues them again."""
    rows = []
    for n, c in enumerate(calls):
        again = [(2, "EXITWITHTIMEOUT"), (2, "ENTERQUEUE")] * (n % 5 == 0)
        ends = (
            [(c.wait, "CONNECT"), (c.wait + c.handle, "COMPLETEAGENT")]
            if c.talk
            else [(c.wait, "ABANDON")]
        )
        start = int(c.arrival.replace(tzinfo=dt.UTC).timestamp())
        rows += [
            (start + t, f"c{n}", c.queue, "SIP/1", e) for t, e in [(0, "ENTERQUEUE"), *again, *ends]
        ]
    return "\n".join(
        "|".join(map(str, row)) for row in sorted(rows, key=lambda row: row[0])
    ).encode()


LOG_SHAPES = [
    *(plain_log, log_with_outbound_calls, log_with_unknown_directions, log_of_clock_times),
    *(log_with_chats, freepbx_records, queue_log),
]


def half_hours(calls, key=lambda call: None):
    """Return the calls of each half hour from the first Monday, and of each key within it."""
    grouped = {}
    for call in calls:
        slot = int((call.arrival - MONDAY).total_seconds() // 1800)
        grouped.setdefault((slot, key(call)), []).append(call)
    return grouped


def _time(slot):
    return f"{slot % 48 // 2:02}:{slot % 2 * 30:02}"


def _aht(s, calls):
    return s.duration(np.mean([each.talk + each.wrap_up for each in calls]))


def interval_list(s, calls):
    rows = [
        [s.date(t // 48), _time(t), len(own), _aht(s, own)]
        for (t, _), own in half_hours(calls).items()
    ]
    return saved(s, *s.listed([s["date"], s["time"], s["calls"], s["aht"]], rows))


def interval_list_by_queue(s, calls):
    grouped = half_hours(calls, lambda call: call.queue)
    rows = [
        [f"{s.date(t // 48)} {_time(t)}", q, len(own), _aht(s, own)]
        for (t, q), own in grouped.items()
    ]
    return saved(s, *s.listed([s["start"], s.pick(s["queue"], "Desk"), s["calls"], s["aht"]], rows))


def several_rows_for_an_interval(s, calls):
    grouped = half_hours(calls, lambda call: call.wait % 4)
    rows = [[s.date(t // 48), _time(t), len(own)] for (t, _), own in grouped.items()]
    return saved(s, *s.listed([s["date"], s["time"], s["calls"]], rows))


def column_for_each_day(s, calls):
    grouped = half_hours(calls)
    rows = [
        [_time(t), *(len(grouped.get((48 * d + t, None), ())) for d in range(3))]
        for t in range(16, 24)
    ]
    headings = [["", *map(s.weekday, range(3))], [s["time"], *map(s.date, range(3))]]
    return saved(s, headings[s.pick(0, 1) :], rows)


def column_for_each_queue(s, calls):
    grouped = half_hours(calls, lambda call: call.queue)
    slots = sorted({slot for slot, _ in grouped})
    rows = [
        [s.date(t // 48), _time(t), *(len(grouped.get((t, q), ())) for q in ("Sales", "Support"))]
        for t in slots
    ]
    form = s.pick("{}", "{} " + s["calls"])
    return saved(
        s, *s.listed([s["date"], s["time"], *map(form.format, ("Sales", "Support"))], rows)
    )


def tickets(s, calls):
    rows = [
        [f"T{n}", c.after(0), s.pick("Open", "Solved"), c.wait % 5] for n, c in enumerate(calls)
    ]
    return saved(s, *s.listed(["Ticket", "Created", s["status"], "Priority"], rows))


INTERVAL_SHAPES = [
    *(interval_list, interval_list_by_queue, several_rows_for_an_interval, column_for_each_day),
    *(column_for_each_queue, tickets, *LOG_SHAPES[:4], *LOG_SHAPES[5:]),
]
