"""The words of `words.toml`, and how text is matched with them."""

import html
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from importlib.resources import files
from typing import Any

LONGEST_PHRASE = 9
#: Where a capital starts a word that was run on to another, as in NumberOfDeaths.
BETWEEN_WORDS = r"(?:(?<=[a-z]{2})|(?<=[a-z]Of))(?=[A-Z])"
#: Invisible characters go, and East Asian full-width ones become plain.
_TYPED = {0x200B: None, 0xFEFF: None} | {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_ENTITY = re.compile(r"&(lt|gt|le|ge|amp|nbsp|ndash);")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_PLAIN = re.compile(r"[A-Za-z0-9.,+_-]*")

RATES = ("mx", "qx", "asfr", "fertility")
EVENTS = ("deaths", "births")
PEOPLE = ("exposure", "population", "women")
COUNTS = (*EVENTS, *PEOPLE, "lx", "Lx", "dx", "Tx", "born", "dead", "count")
#: Any one of these gives a life table.
SURVIVAL = ("mx", "qx", "lx", "Lx", "px")
FERTILITY = ("fertility", "asfr", "births", "pattern")
#: Measures of a whole population, which are all that a table without ages can give.
AGELESS = ("tfr", "srb", "migration")
#: The measure of values that nothing explains.
UNSTATED = "value"
#: The persons asked in a survey.
SAMPLE = "sample"
#: A cause's part of all the deaths.
SHARE = "share"
BY_CAUSE = ("deaths", "mx", SHARE)
MEASURES = tuple(dict.fromkeys((*SURVIVAL, "ax", "ex", *FERTILITY, "fecundity", *COUNTS, *AGELESS, SAMPLE, SHARE)))
SEXES = ("female", "male", "both")


def clean(cell: Any) -> str:
    """A cell as plain text."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    return text if _PLAIN.fullmatch(text) else _cleaned(text)


@lru_cache(maxsize=4096)
def _cleaned(text: str) -> str:
    text = " ".join(
        unicodedata.normalize("NFC", _ENTITY.sub(lambda x: html.unescape(x[0]), text)).translate(_TYPED).split()
    )
    return re.sub(r'^=?"(.*)"$|^\'(.*)$', lambda found: (found[1] or found[2] or "").strip(), text)


def fold(text: str) -> str:
    """Text without case or accents."""
    if text.isascii():
        return text.lower()
    text = re.sub(r"\b10(?=[³⁴⁵⁶])", "10^", text)
    plain = "".join(x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
    return unicodedata.normalize("NFC", plain).casefold()


@lru_cache(maxsize=16384)
def _key(text: str) -> str:
    return "".join(filter(str.isalnum, fold(text)))


def key(cell: Any) -> str:
    """A name without case, accents, spaces or punctuation."""
    return _key(clean(cell))


def words_of(text: str) -> list[str]:
    """The words of a name, which may be run together as in DeathsMale."""
    return re.findall(r"[^\W_]+", fold(re.sub(BETWEEN_WORDS, " ", text)))


def says(words: re.Pattern[str], text: str) -> bool:
    """Whether a name or a title has one of the phrases of a `pattern`."""
    return bool(words.search(" ".join(words_of(text))))


_LANGUAGES = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))


def phrases(kind: str, *entries: str) -> dict[str, str]:
    """The phrases of one kind in all languages, as written, with their meanings; or only those of some entries."""
    found: dict[str, str] = {}
    for language in _LANGUAGES.values():
        for meaning, listed in language.get(kind, {}).items():
            if not entries or meaning in entries:
                for phrase in listed.split(","):
                    for spelling in (phrase, phrase.translate(_UMLAUTS)):
                        found.setdefault(" ".join(spelling.split()), meaning)
    return found


def lookup(kind: str, *entries: str) -> dict[str, str]:
    """The same by the phrases' keys."""
    return {key(phrase): meaning for phrase, meaning in phrases(kind, *entries).items()}


def pattern(kind: str, *entries: str) -> str:
    """A regular expression for any of those phrases, as whole words of folded text."""
    spelt = sorted({r"[\W_]*".join(words_of(phrase)) for phrase in phrases(kind, *entries)}, key=len, reverse=True)
    return rf"(?<![^\W\d_])(?:{'|'.join(spelt)})(?![^\W\d_])"


def matches(words: Sequence[str], known: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The longest known phrases in some words, from the left, with their meanings; None for an unknown word."""
    at = 0
    while at < len(words):
        for end in range(min(len(words), at + LONGEST_PHRASE), at, -1):
            if (phrase := "".join(words[at:end])) in known:
                break
        yield phrase, known.get(phrase)
        at = end
