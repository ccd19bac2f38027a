"""Bytes to text, for files as people save them."""

import codecs
import re
from collections.abc import Callable
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINES_JUDGED = 300
_ENOUGH_KOREAN = 8
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_PUNCTUATION = "\xa0–—‘’“”„«»…€£¥°§±×·²³½©®™"


class Decoded(NamedTuple):
    text: str
    encoding: str
    guessed: bool
    """Nothing in the bytes proves the encoding, so letters outside ASCII may be wrong."""


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """The text without its byte-order mark. Unless `encoding` is given, this never fails."""
    if encoding:
        return Decoded(data.decode(encoding).lstrip("\ufeff"), encoding, False)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked_wide(data))
    try:
        return decode(data, marked or "utf-8")
    except UnicodeDecodeError:
        likely = marked or ("utf-8" if _is_mostly_utf8(data) else _code_page(data))
        return Decoded(data.decode(likely, "replace").lstrip("\ufeff"), likely, True)


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    return foreign > 3 * text.count("\ufffd")


def _unmarked_wide(data: bytes) -> str | None:
    """UTF-16 and UTF-32 show in the zero bytes that pad each ASCII character."""
    head = data[:4096]
    zeros = [head[place::4].count(0) > len(head) / 16 for place in range(4)]
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _code_page(data: bytes) -> str:
    """The code page in which most of the text outside ASCII reads as words."""
    lines = [line[:2000] for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:_LINES_JUDGED])

    def share_of_words(encoding: str) -> float:
        good = total = 0.0
        for word in _WORD.findall(sample.decode(encoding, "replace")):
            weight = sum(not letter.isascii() for letter in word)
            total += weight
            if weight and "\ufffd" not in word:
                good += weight * _CODE_PAGES[encoding](word)
        return good / (total or 1)

    likely = max(_CODE_PAGES, key=share_of_words)
    # Korean always reads as Chinese too, but only a few characters of Chinese read as Korean.
    if likely == "cp949" and not re.search(rb"[\x80-\xff] [\x80-\xff]", sample):
        syllables = {letter for letter in sample.decode(likely, "ignore") if not letter.isascii()}
        return likely if len(syllables) >= _ENOUGH_KOREAN else "gb18030"
    return likely


def _alphabet(letters: str, *, mixes_with_ascii: bool = True) -> Callable[[str], float]:
    """A judge of words that are spelled with `letters`, in lower, title or upper case."""
    known = set(letters + letters.upper())

    def is_word(part: str) -> bool:
        foreign = [letter for letter in part if not letter.isascii()]
        if not foreign:
            return True
        if mixes_with_ascii:
            fits = len(foreign) <= max(0.75 * len(part), 1)
        else:
            fits = len(foreign) == len(part) > 1
        cased = part.islower() or part.istitle() or part.replace("ß", "").isupper()
        return fits and cased and known.issuperset(foreign)

    def judge(word: str) -> float:
        parts = [part for part in re.split(f"[{_PUNCTUATION}]", word) if part]
        # Only an apostrophe, a dash or a space stands inside a word.
        inner = word.strip(_PUNCTUATION)
        stray = any(mark in inner for mark in set(_PUNCTUATION) - set("\xa0’–—"))
        return float(not stray and (bool(parts) or len(word) == 1) and all(map(is_word, parts)))

    return judge


def _double_byte(encoding: str, *common: tuple[int, int, int]) -> Callable[[str], float]:
    """A judge by the share of everyday characters: (first lead, last lead, lowest trail byte)."""

    def is_common(letter: str) -> bool:
        code = letter.encode(encoding, "replace")
        return len(code) == 2 and any(a <= code[0] <= b and code[1] >= c for a, b, c in common)

    def judge(word: str) -> float:
        foreign = [letter for letter in word if not letter.isascii()]
        # A lone character among ASCII letters is more likely an accent that took its neighbour.
        lone = len(foreign) == 1 and len(word) > 1
        return sum(map(is_common, foreign)) / len(foreign) * (0.5 if lone else 1)

    return judge


_WESTERN = _alphabet("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœšž")
# Among equals the earlier wins.
_CODE_PAGES = {
    "cp1252": _WESTERN,
    "cp1250": _alphabet("áâäăąćčçďđéěęíîĺľłńňóôöőŕřśšşťţúůüűýźżž"),
    "cp1251": _alphabet("абвгдеёжзийклмнопрстуфхцчшщъыьэюяєіїґ", mixes_with_ascii=False),
    "cp932": _double_byte("cp932", (0x81, 0x83, 0x40), (0x88, 0x98, 0x40)),
    "cp949": _double_byte("cp949", (0xA1, 0xA3, 0xA1), (0xB0, 0xC8, 0xA1)),
    "gb18030": _double_byte("gb18030", (0xA1, 0xA3, 0xA1), (0xB0, 0xD7, 0xA1)),
    "cp950": _double_byte("cp950", (0xA1, 0xC6, 0x40)),
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
