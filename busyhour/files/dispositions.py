"""Classify the words in a call log's cells: how a call ended, and which way it went."""

import re
from collections.abc import Iterable
from enum import IntEnum, auto

from busyhour.errors import require
from busyhour.files.tables.headings import normalise, tokenise
from busyhour.files.tables.options import FileOptions, quoted

_MEANINGS = ("answered", "abandoned", "timed_out", "inbound", "outbound", "internal", "ignored")


class Disposition(IntEnum):
    """How a call ended. It is a number so that a small array can hold millions of them."""

    ANSWERED = auto()
    ABANDONED = auto()
    TIMED_OUT = auto()
    UNKNOWN = auto()
    IN_MENU = auto()
    VOICEMAIL = auto()
    PHANTOM = auto()
    BLOCKED = auto()
    ELSEWHERE = auto()
    NEITHER = auto()
    IGNORED = auto()
    OUTBOUND = auto()
    INTERNAL = auto()


NOT_OFFERED = {
    Disposition.IN_MENU: "hung up before reaching the queue",
    Disposition.VOICEMAIL: "went to voicemail",
    Disposition.PHANTOM: "phantom call",
    Disposition.BLOCKED: "busy signal or failed connection",
    Disposition.ELSEWHERE: "sent elsewhere, or came after hours",
    Disposition.NEITHER: "marked as neither answered nor abandoned",
    Disposition.IGNORED: "has a value that was to be ignored",
    Disposition.OUTBOUND: "outbound",
    Disposition.INTERNAL: "internal",
}
"""The calls that were never offered to the agents, with the reason to set their rows aside."""

_ANSWERED = (
    "answer|complet|handled|served|connect|accept|success|atendid|contestad|respondid|conclui|"
    "repond|decroch|traite|abouti|angenommen|beantwortet|verbunden|rispost|gestit|beantwoord|"
    "aangenomen"
)
_LOST = (
    r"ab+and|missed|\blost|dropped|cancel(?!l?a[tc])|gave up|perdid|desist|perdu|manque|"
    r"abgebroch|verpasst|verloren|\bpers[aeoi]\b|gemist"
)
_NEGATION = r"\b(un|in|dis|on|(not?|nao|non|nicht|niet|sin|sem|sans|senza) ?)"
_OUTCOMES = (  # the first pattern that matches decides
    (Disposition.VOICEMAIL, "voice ?mail|buzon|caixa postal|messagerie|mailbox|segreteria"),
    (Disposition.IN_MENU, r"\bivr|ivr\b|\bura\b"),
    (Disposition.PHANTOM, "phantom"),
    (Disposition.ANSWERED, "abandoned on hold|^answered"),
    (Disposition.TIMED_OUT, "overflow|timed? ?out|desbord|transbord|ueberlauf|uberlauf"),
    (
        Disposition.ABANDONED,
        f"{_LOST}|{_NEGATION}({_ANSWERED}|handle|serve|respuesta|resposta|reponse)",
    ),
    (Disposition.BLOCKED, "busy|failed|congest|blocked|rejected|ocupad|occup|besetzt|bezet|falha"),
    (Disposition.ELSEWHERE, "redirect|after hours|out of hours"),
    (Disposition.ANSWERED, _ANSWERED),
)
# These words are outcomes only in a column that is already known to hold outcomes.
_LOOSE_OUTCOMES = (
    (Disposition.ANSWERED, "^agent"),
    (Disposition.ABANDONED, r"\bh[au]ng|aufgelegt|raccroch|opgehangen"),
    (Disposition.ANSWERED, "agent|transfer|^ok$"),
)
_DIRECTIONS = (
    (
        Disposition.OUTBOUND,
        "^from internal|out ?(bound|going)|^(calls? )?out$|^o$|dial+ed|^(calls? )?placed|"
        "salient|salida|"
        r"efetuad|realizad|saida|originad|\bativ|sortant|\bemis|ausgehend|abgehend|uscita|uitgaand",
    ),
    (Disposition.UNKNOWN, r"\b(e ?mail|chat|sms|fax)"),
    (Disposition.INTERNAL, r"\bintern(al|[aoe]s?)?\b|^int$|^local$"),
    (
        Disposition.ANSWERED,
        "in ?(bound|coming)|^(calls? )?in$|^inc?$|^i$|receiv|missed|perdid|nao atendid|"
        "entrant|entrada|"
        "recibid|recebid|receptiv|recu|eingehend|ankommend|entrata|inkomend|"
        # These are FreePBX's contexts for calls from outside.
        "^from (trunk|pstn|did|sip external)|^ext (did|group|queues)|^ivr [0-9]|^app announcement",
    ),
)


_CHANNELS = re.compile(
    "voice|voz|voix|(tele)?(ph|f)o+n[eo]?|calls?|(web |live )?chat|e? ?mail|sms|text|messag(e|ing)|"
    "whats ?app|fax|task|social|video|web"
)
_APPLICATIONS = (
    (Disposition.VOICEMAIL, r"^(voice ?mail|v ?mail)"),
    (Disposition.IN_MENU, r"^ivr\b|^(playback|back ?ground|wait exten|read|hangup)$"),
)


def is_a_channel(cell: str) -> bool:
    return bool(_CHANNELS.fullmatch(" ".join(tokenise(cell))))


def application_outcome(cell: str) -> Disposition:
    """Classify what took a leg. A menu or a mailbox answers without any agent."""
    return _first_match(cell, _APPLICATIONS)


class DispositionClassifier:
    """Classifies a cell by the user's option `values`, or else by keywords in seven languages."""

    def __init__(self, options: FileOptions) -> None:
        for meaning in options.values:
            message = f"{quoted(meaning)} is not a meaning: use one of {', '.join(_MEANINGS)}"
            require(meaning in _MEANINGS, "value", message)
        self.user_meanings = {
            normalise(word.strip()): meaning
            for meaning, words in options.values.items()
            for word in words
        }

    def user_meaning(self, cell: str) -> str | None:
        return self.user_meanings.get(normalise(cell))

    def explains(self, cells: Iterable[str], *meanings: str) -> bool:
        return any(self.user_meaning(cell) in meanings for cell in set(cells))

    def outcome(self, cell: str, *, loosely: bool = True) -> Disposition:
        """Classify an outcome. `loosely` also accepts words such as "agent" and "hang up"."""
        if meaning := self.user_meaning(cell):
            return Disposition.__members__.get(meaning.upper(), Disposition.UNKNOWN)
        if _first_match(cell, _DIRECTIONS[:1]) == Disposition.OUTBOUND:
            return Disposition.OUTBOUND
        text = normalise(cell)
        if loosely and text.startswith("agent") and not re.search(_LOST, text):
            return Disposition.ANSWERED
        return _first_match(cell, _OUTCOMES + _LOOSE_OUTCOMES if loosely else _OUTCOMES)

    def direction(self, cell: str) -> Disposition:
        """Classify a direction. Any inbound call is returned as `ANSWERED`."""
        meaning = self.user_meaning(cell)
        if meaning is None:
            return _first_match(cell, _DIRECTIONS + _OUTCOMES[:1])  # a "Type" may say voicemail
        is_inbound = meaning in ("inbound", "answered", "abandoned", "timed_out")
        return Disposition.ANSWERED if is_inbound else Disposition[meaning.upper()]


def _first_match(cell: str, patterns: tuple[tuple[Disposition, str], ...]) -> Disposition:
    text = " ".join(tokenise(cell))
    matches = (disposition for disposition, words in patterns if re.search(words, text))
    return next(matches, Disposition.UNKNOWN)
