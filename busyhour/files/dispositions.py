"""Classify the words in a call log's cells: how a call ended, and which way it went."""

import re
from enum import Enum

from busyhour.errors import require
from busyhour.files.tables.headings import normalise, tokenise
from busyhour.files.tables.options import FileOptions, quoted

MEANINGS = ("answered", "abandoned", "inbound", "outbound", "internal", "ignored")


class Disposition(Enum):
    """How a call ended. Except for the first two, each value is the reason to set its row aside."""

    ANSWERED = "answered"
    ABANDONED = "abandoned"
    IN_MENU = "hung up before reaching the queue"
    VOICEMAIL = "went to voicemail"
    PHANTOM = "phantom call"
    BLOCKED = "busy signal or failed connection"
    ELSEWHERE = "sent elsewhere, or came after hours"
    NEITHER = "marked as neither answered nor abandoned"
    IGNORED = "has a value that was to be ignored"
    OUTBOUND = "outbound"
    INTERNAL = "internal"
    UNKNOWN = "unknown outcome"


# The dispositions of calls that were never offered to the agents.
NOT_OFFERED = [
    disposition
    for disposition in Disposition
    if disposition not in (Disposition.ANSWERED, Disposition.ABANDONED, Disposition.UNKNOWN)
]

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
    (
        Disposition.ABANDONED,
        f"{_LOST}|{_NEGATION}({_ANSWERED}|handle|serve|respuesta|resposta|reponse)",
    ),
    (Disposition.BLOCKED, "busy|failed|congest|blocked|rejected|ocupad|occup|besetzt|bezet|falha"),
    (Disposition.ELSEWHERE, "redirect|overflow|after hours|out of hours|time ?out"),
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
        r"out ?(bound|going)|^(calls? )?out$|^o$|dial+ed|^(calls? )?placed|salient|salida|"
        r"efetuad|realizad|saida|originad|\bativ|sortant|\bemis|ausgehend|abgehend|uscita|uitgaand",
    ),
    (Disposition.INTERNAL, r"\bintern(al|[aoe]s?)?\b|^int$|^local$"),
    (
        Disposition.ANSWERED,
        "in ?(bound|coming)|^(calls? )?in$|^inc?$|^i$|receiv|missed|entrant|entrada|"
        "recibid|recebid|receptiv|recu|eingehend|ankommend|entrata|inkomend",
    ),
)


class DispositionClassifier:
    """Classifies a cell by the user's option `values`, or else by keywords in seven languages."""

    def __init__(self, options: FileOptions) -> None:
        for meaning in options.values:
            message = f"{quoted(meaning)} is not a meaning: use one of {', '.join(MEANINGS)}"
            require(meaning in MEANINGS, "value", message)
        self.user_meanings = {
            normalise(word.strip()): meaning
            for meaning, words in options.values.items()
            for word in words
        }

    def user_meaning(self, cell: str) -> str | None:
        """Return the meaning that the user gave this word, if any."""
        return self.user_meanings.get(normalise(cell))

    def outcome(self, cell: str, *, loosely: bool = True) -> Disposition:
        """Classify an outcome. `loosely` also accepts words such as "agent" and "hang up"."""
        if meaning := self.user_meaning(cell):
            return Disposition.__members__.get(meaning.upper(), Disposition.UNKNOWN)
        if _first_match(cell, _DIRECTIONS[:1]) == Disposition.OUTBOUND:
            return Disposition.OUTBOUND
        is_agents = (
            loosely
            and normalise(cell).startswith("agent")
            and not re.search(_LOST, normalise(cell))
        )
        patterns = _OUTCOMES + _LOOSE_OUTCOMES * loosely
        return Disposition.ANSWERED if is_agents else _first_match(cell, patterns)

    def direction(self, cell: str) -> Disposition:
        """Classify a direction. Any inbound call is returned as `ANSWERED`."""
        meaning = self.user_meaning(cell)
        if meaning is None:
            return _first_match(cell, _DIRECTIONS + _OUTCOMES[:1])  # a "Type" may say voicemail
        is_inbound = meaning in ("inbound", "answered", "abandoned")
        return Disposition.ANSWERED if is_inbound else Disposition[meaning.upper()]


def _first_match(cell: str, patterns: tuple[tuple[Disposition, str], ...]) -> Disposition:
    text = " ".join(tokenise(cell))
    return next(
        (disposition for disposition, words in patterns if re.search(words, text)),
        Disposition.UNKNOWN,
    )
