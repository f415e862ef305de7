"""The headings by which columns are recognised. Earlier names in a list are preferred."""

import re
import unicodedata

Vocabulary = dict[str, list[str]]
"""Each role's headings, as `key` gives them."""

_UNITS = {
    "milliseconds": "ms msec millis milliseconds",
    "seconds": "s sec secs second seconds sek sekunden secondes segundos",
    "minutes": "min mins minute minutes minuten minutos",
    "hours": "h hr hrs hour hours",
    "mm:ss": "mm:ss m:ss",
    "hh:mm:ss": "hh:mm:ss h:mm:ss",
    "hh:mm": "hh:mm h:mm",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}


def plain(text: str) -> str:
    """Lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _words(heading: str) -> list[str]:
    return re.findall(r"(?:[^\W_]|:(?=\w))+|%", plain(heading).removeprefix("#fields:"))


def unit_in(heading: str) -> str | None:
    """The unit that a heading ends with, as in "AHT (min)" or "talk_secs"."""
    words = _words(heading)
    return _UNIT_OF.get(words[-1]) if len(words) > 1 else None


def key(heading: str) -> str:
    """A heading without its case, accents, punctuation or unit."""
    words = _words(heading)
    if unit_in(heading):
        words = words[: -2 if words[-2] == "in" else -1]
    return "".join(word for word in words if word not in ("utc", "local", "of"))


# Left unrecognised, these would shorten every handle time without a sign.
PARTS_OF_HANDLE_TIME = {
    "hold": re.compile("(avg|average|mean|customer|agent)*(on)?hold(time|duration)?"),
    "wrap_up": re.compile(
        "(avg|average|mean|agent)*(acw|wrap(up)?|after(call|contact)work)(time|duration)?"
    ),
}


def _vocabulary(**roles: str) -> Vocabulary:
    return {role: names.split() for role, names in roles.items()}


_DATE = "date calldate startdate datum fecha data jour day tag"
_CLOCK = "starttime time timeday uhrzeit zeit heure hora tijd"
_QUEUE = (
    "queue queuename skill skillname split splitskill forecastgroup ctname campaign group file "
    "warteschlange cola"
)

FORECAST = _vocabulary(
    start="intervalstart intervalstartdate intervalstarttime timestamp datetime startdatetime "
    "periodstart start from beginn debut inicio",
    date=_DATE,
    time=f"{_CLOCK} interval period timeslot slot intervall intervalle intervalo halfhour hour",
    end="intervalend endtime enddatetime end",
    length="intervalduration intervallength",
    half_day="ampm",
    zone="tz timezone",
    queue=_QUEUE,
    channel="channeltype mediatype channel",
    skill_set="skillset",
    language="language",
    volume="incomingcontactvolume fcstcontactsreceived offered callsoffered offeredcalls "
    "contactsoffered forecastvolume forecastcalls forecastedcalls callsforecast volume callvolume "
    "contactvolume calls numbercalls nocalls totalcalls callcount contacts interactions "
    "callsreceived volumes forecast anrufe volumen appels llamadas chiamate chamadas",
    answered="interactionshandled contactshandled acdcalls callshandled callsanswered "
    "handled answered",
    abandoned="abancalls abandonedcalls callsabandoned abandoned",
    handle_time="averagehandletime fcstaht aht forecastaht avghandletime averagehandlingtime "
    "avghandlingtime meanhandletime handletime handlingtime dmt tmo bearbeitungszeit",
    total_handle_time="totalhandletime",
    talk="avgacdtime averagetalktime avgtalktime talktime talk att",
    hold="avgholdtime",
    wrap_up="avgacwtime",
)

CALL_LOG = _vocabulary(
    start="enqueuetimestamp queueenqueuetimestamp "
    "arrival arrivaltime arrivedat arrived queuedat timestamp createdat "
    "datetime callstart callstarttime startdatetime start",
    date=_DATE,
    time=f"{_CLOCK} calltime timecall",
    half_day="ampm",
    direction="direction calltype initiationmethod",
    queue=_QUEUE,
    wait="wait queuewaittime waittime waitingtime queuetime queueduration timeinqueue waited",
    dequeued="dequeuetimestamp queuedequeuetimestamp",
    connected="connectedtoagenttimestamp agentconnectedtoagenttimestamp answeredat answertime",
    handle_time="handletime handlingtime totalhandletime servicetime handle aht",
    talk="agentinteractionduration agentagentinteractionduration "
    "talktime talkduration talk duration",
    hold="customerholdduration",
    wrap_up="aftercontactworkduration",
    outcome="outcome completionstatus result status",
    abandoned="abandoned isabandoned abandon",
    answered="answered isanswered",
)
