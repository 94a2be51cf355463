"""Understanding a header by its words, their units and their qualifiers."""

import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.header_synonyms import Rule
from rss_jax.inputs.terms import COLUMNS

_IDEAS = {
    word: frozenset(ideas.split())
    for ideas, words in header_synonyms.WORDS.items()
    for word in words.split()
}
_SIGNS = {"%": " percent ", "?": " flag ", "#": " id ", "$": " currency "}
_SIGNS |= dict.fromkeys("€£¥", " currency ")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_SHORT_UNIT = re.compile(r"[(\[_ ](d|w|wd)[)\]]?$", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<=\d)[,.' ](?=000\b)")
_LONGEST_PHRASE = 4
_LONGEST_COMPOUND = 40
# In a compound, shorter words would be found by chance.
_SHORT_PARTS = ("on", "in", "to", "of", "id", "no", "nr", "po", "ek")


class Header(NamedTuple):
    """The `ideas` behind a header's words, its `unknown` words, and the 100 of "per 100"."""

    ideas: frozenset[str]
    unknown: tuple[str, ...]
    per: float = 1

    @property
    def time_unit(self) -> str | None:
        return next((unit for unit in header_synonyms.TIME_UNITS if unit in self.ideas), None)


class Trust(IntEnum):
    """How far a column's meaning is known. The surest comes first."""

    NAMED = 0  # by the user, with --column
    EXACT = 1  # it has a term's own name
    SURE = 2  # every word fits
    GUESS = 3  # it is read, and the items say so
    SUSPECT = 4  # it is not read, and the items say so


class Sense(NamedTuple):
    """What a header means. Among headers of one meaning and trust, the lowest `rank` is meant."""

    meaning: str
    trust: Trust
    rank: int


@lru_cache(maxsize=4096)
def parsed(header: str) -> Header:
    words = _phrases([part for word in _phrases(_words(header)) for part in _compound(word)])
    ideas: set[str] = set()
    unknown, per = [], 1.0
    for before, word in zip(["", *words], words, strict=False):
        if (known := _lookup(word)) is not None:
            ideas |= known
        elif _lookup(before) == {"per"} and word.isdecimal() and int(word):
            per = float(word)
        else:
            unknown.append(word)
    return Header(frozenset(ideas), tuple(unknown), per)


def senses(header: str, rules: Sequence[Rule]) -> list[Sense]:
    """What the header may mean: the surest first, and then in the order of the rules."""
    words, found = parsed(header), []
    for rank, rule in enumerate(rules):
        needs, allowed = _ideas_of(rule)
        if words.ideas <= allowed and any(ideas <= words.ideas for ideas in needs):
            trust = Trust.GUESS if rule.guess else Trust.SURE
            if words.unknown:
                trust = Trust.GUESS if rule.bold else Trust.SUSPECT
            found.append(Sense(rule.meaning, trust, rank))
    return sorted(found, key=lambda sense: sense.trust)


def surely(header: str, rules: Sequence[Rule]) -> bool:
    """Whether some rule accounts for every word of the header."""
    return any(sense.trust == Trust.SURE for sense in senses(header, rules))


@lru_cache(maxsize=512)
def _ideas_of(rule: Rule) -> tuple[list[frozenset[str]], frozenset[str]]:
    needs = [frozenset(ideas.split()) for ideas in rule.needs.split(",")]
    return needs, header_synonyms.ANYWHERE.union(rule.may.split(), *needs)


def _words(header: str) -> list[str]:
    text = unicodedata.normalize("NFKD", header).replace("(s)", "")
    text = _THOUSANDS.sub("", text)
    text = _SHORT_UNIT.sub(lambda found: f" {header_synonyms.DURATIONS[found[1].lower()]}", text)
    text = "".join(_SIGNS.get(c, c) for c in text if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", _CAMEL.sub(" ", text).casefold())


def _lookup(word: str) -> frozenset[str] | None:
    """The ideas of a word or of its singular."""
    singulars = (word.removesuffix("s"), word.removesuffix("es")) if len(word) > 2 else ()
    return next((_IDEAS[form] for form in (word, *singulars) if form in _IDEAS), None)


def _phrases(words: list[str]) -> list[str]:
    """The words, with the longest runs that make a known phrase joined."""
    joined, at = [], 0
    while at < len(words):
        sizes = range(min(_LONGEST_PHRASE, len(words) - at), 1, -1)
        size = next((n for n in sizes if _is_phrase(words[at : at + n])), 1)
        joined.append("".join(words[at : at + size]))
        at += size
    return joined


def _is_phrase(words: list[str]) -> bool:
    return _lookup("".join(words)) is not None


def _compound(word: str) -> list[str]:
    """The fewest known words that spell this one, such as "qtyonhand". Otherwise, itself."""
    if _lookup(word) is not None or len(word) > _LONGEST_COMPOUND:
        return [word]
    spellings: dict[int, list[str]] = {0: []}
    for end in range(2, len(word) + 1):
        ways = [
            [*parts, word[start:end]]
            for start, parts in spellings.items()
            if (end - start > 2 or word[start:end] in _SHORT_PARTS)
            and _lookup(word[start:end]) is not None
        ]
        if ways:
            spellings[end] = min(ways, key=len)
    return spellings.get(len(word), [word])


_KNOWN = {
    *header_synonyms.ITEM,
    *header_synonyms.PLACE,
    *header_synonyms.PERIOD,
    *header_synonyms.MEAN,
    *header_synonyms.QUANTITY,
    *header_synonyms.SD,
    *map(plain, COLUMNS),
}
_ALL_RULES = (
    *header_synonyms.ID_RULES,
    *header_synonyms.ITEM_RULES,
    *header_synonyms.POLICY_RULES,
    *header_synonyms.ORDER_RULES,
)


def is_known(header: str) -> bool:
    """Whether this is a usual header of a forecast."""
    return plain(header) in _KNOWN


def is_heading(cell: str) -> bool:
    """Whether a cell is a usual header in any kind of table."""
    if is_known(cell) or plain(cell) == "review":
        return True
    if any(map(str.isdigit, cell)):
        return False
    # One word, such as "Open", "Box" or "kg", is as likely to be a cell of the data.
    wordy = len(_words(cell)) > 1 or plain(cell) in ("min", "max", "qty", "due", "eta", "stock")
    return wordy and surely(cell, _ALL_RULES)


def kind_of(status: str, patterns: tuple[tuple[str, str], ...]) -> str:
    """What the first pattern that is found in a cell says of it, or "unknown"."""
    # Only its accent tells the French for closed from that for firm.
    word = plain(unicodedata.normalize("NFC", status).casefold().replace("fermé", "fermee"))
    return next((kind for kind, pattern in patterns if re.search(pattern, word)), "unknown")


def is_question(header: str) -> bool:
    """Whether a header asks for a yes or a no, as "is_in_stock" does."""
    return _words(header)[:1] in (["is"], ["has"])


def is_scaled(header: str) -> bool:
    """Whether a header counts packs, dozens or thousands, and not single units."""
    in_packs = "pack" in parsed(header).ideas
    return in_packs or bool(re.search(header_synonyms.SCALED, header.casefold()))


def is_index(header: str) -> bool:
    """Whether pandas, R or a spreadsheet would give this header to saved row names."""
    return bool(re.fullmatch(r"(unnamed\d+|index|level0|indexlevel\d+|rownames?)?", plain(header)))
