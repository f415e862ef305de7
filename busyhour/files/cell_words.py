"""What the words in a call log's cells mean: how a call ended, and which way it went."""

import re
from enum import Enum

from busyhour.errors import require
from busyhour.files.tables.headings import plain, words_in
from busyhour.files.tables.options import FileOptions, quoted

MEANINGS = ("answered", "abandoned", "inbound", "outbound", "ignored")


class Fate(Enum):
    """What became of a row. The values of all but the first two are reasons to set it aside."""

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


NOT_FOR_AGENTS = [
    fate for fate in Fate if fate not in (Fate.ANSWERED, Fate.ABANDONED, Fate.UNKNOWN)
]

_ANSWERED = (
    "answer|complet|handled|served|connect|accept|success|atendid|contestad|respondid|conclui|"
    "repond|decroch|traite|abouti|angenommen|beantwortet|verbunden|rispost|gestit|beantwoord|"
    "aangenomen"
)
_LOST = (
    r"ab+and|missed|\blost|dropped|cancel|gave up|perdid|desist|perdu|manque|abgebroch|verpasst|"
    r"verloren|\bpers[aeoi]\b|gemist"
)
_DENIED = r"\b(un|in|dis|on|(not?|nao|non|nicht|niet|sin|sem|sans|senza) ?)"
_PLAIN_OUTCOMES = (  # the first that matches
    (Fate.VOICEMAIL, "voice ?mail|buzon|caixa postal|messagerie|mailbox|segreteria"),
    (Fate.IN_MENU, r"ivr|\bura\b"),
    (Fate.PHANTOM, "phantom"),
    (Fate.ANSWERED, "abandoned on hold|^answered"),
    (Fate.ABANDONED, f"{_LOST}|{_DENIED}({_ANSWERED}|handle|serve|respuesta|resposta|reponse)"),
    (Fate.BLOCKED, "busy|failed|congest|blocked|rejected|ocupad|occup|besetzt|bezet|falha"),
    (Fate.ELSEWHERE, "redirect|overflow|after hours|out of hours|time ?out"),
    (Fate.ANSWERED, _ANSWERED),
)
# These are outcomes in a column of outcomes, and something else anywhere else.
_LOOSE_OUTCOMES = (
    (Fate.ANSWERED, "^agent"),
    (Fate.ABANDONED, r"\bh[au]ng|aufgelegt|raccroch|opgehangen"),
    (Fate.ANSWERED, "agent|transfer|^ok$"),
)
_DIRECTIONS = (
    (
        Fate.OUTBOUND,
        r"out ?(bound|going)|^out$|^o$|dial+ed|placed|salient|salida|efetuad|realizad|saida|"
        r"originad|\bativ|sortant|\bemis|ausgehend|abgehend|uscita|uitgaand",
    ),
    (Fate.INTERNAL, r"\bintern(al|[aoe]s?)?\b|^local$"),
    (
        Fate.ANSWERED,
        "in ?(bound|coming)|^in$|^i$|receiv|missed|entrant|entrada|recibid|recebid|receptiv|"
        "recu|eingehend|ankommend|entrata|inkomend",
    ),
)


class CellWords:
    """The user's explanations first, then the usual words of seven languages."""

    def __init__(self, options: FileOptions) -> None:
        for meaning in options.values:
            message = f"{quoted(meaning)} is not a meaning: use one of {', '.join(MEANINGS)}"
            require(meaning in MEANINGS, "value", message)
        self.explained = {
            plain(word.strip()): meaning
            for meaning, words in options.values.items()
            for word in words
        }

    def explanation(self, cell: str) -> str | None:
        return self.explained.get(plain(cell))

    def outcome(self, cell: str, *, loosely: bool = True) -> Fate:
        if meaning := self.explanation(cell):
            return Fate.__members__.get(meaning.upper(), Fate.UNKNOWN)
        if _first_match(cell, _DIRECTIONS[:1]) == Fate.OUTBOUND:
            return Fate.OUTBOUND
        is_agents = (
            loosely and plain(cell).startswith("agent") and not re.search(_LOST, plain(cell))
        )
        patterns = _PLAIN_OUTCOMES + _LOOSE_OUTCOMES * loosely
        return Fate.ANSWERED if is_agents else _first_match(cell, patterns)

    def direction(self, cell: str) -> Fate:
        """ANSWERED stands for any inbound call."""
        meaning = self.explanation(cell)
        if meaning is None:
            return _first_match(cell, _DIRECTIONS)
        return {"outbound": Fate.OUTBOUND, "ignored": Fate.IGNORED}.get(meaning, Fate.ANSWERED)


def _first_match(cell: str, patterns: tuple[tuple[Fate, str], ...]) -> Fate:
    text = " ".join(words_in(cell))
    return next((fate for fate, words in patterns if re.search(words, text)), Fate.UNKNOWN)
