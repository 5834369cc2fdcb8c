"""Which of Windows's code pages a text is in, if it is not UTF-8.

Nearly any bytes decode in nearly any page, and a site file may have just one foreign word, which is
too little for letter statistics. So a page fits only if every such word is well spelled in it.
"""

import re
from collections.abc import Callable
from contextlib import suppress

WESTERN = "cp1252"

# Signs that may stand beside a word in any language.
_SIGNS = re.compile(
    r"[\u00a0°²µ·×§©®€№–—…«»‘’“”„、。，：；！？（）]|(?<=m)³|[±£¿¡½¼¾](?![^\x00-\x40])"
)
_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")
_GREEK_ACCENTS = re.compile("[άέήίόύώΐΰ]")


def _is_cased(word: str) -> bool:
    return word.isalpha() and (word.isupper() or word[1:] == word[1:].lower())


def _is_latin(word: str) -> bool:
    """Accents are sprinkled among plain letters. Another script, misread, is nothing else."""
    plain = sum(map(str.isascii, word))
    return word.isalpha() and (len(word) == 1 or 3 * plain >= len(word))


def _is_cyrillic(word: str) -> bool:
    return _is_cased(word) and bool(re.fullmatch("(?![ьъы])[а-яёіїєґўјљњћђџ]+", word.lower()))


def _is_greek(word: str) -> bool:
    """A word of several syllables has one accent, and the final sigma is found only at its end."""
    lower = word.lower()
    has_accent = len(_GREEK_ACCENTS.findall(lower)) == 1
    is_short = len(re.findall("[αεηιουω]+", lower)) == 1 and bool(re.search("[αεηιουωνς]$", lower))
    spelled = _is_cased(word) and re.fullmatch("(?:[ά-ρσ-ωό-ώ]|(?<=[αεοάέό])[ϊϋ])+ς?", lower)
    return bool(spelled) and (has_accent or is_short or word.isupper())


def _in_everyday_use(page: str, lowest: int, highest: int, share: float) -> Callable[[str], bool]:
    """The standards of East Asia list their common characters first, in one range of codes."""

    def fits(word: str) -> bool:
        codes = [int.from_bytes(letter.encode(page)) for letter in word if not letter.isascii()]
        # Only Shift JIS and Big5 put everyday characters where the second byte is low.
        least_second = 0xA1 if page in ("gbk", "cp949") else 0x40
        common = sum(lowest <= code <= highest and code & 0xFF >= least_second for code in codes)
        return common >= share * len(codes)

    return fits


_SPELLING: dict[str, Callable[[str], bool]] = {
    WESTERN: _is_latin,
    "cp1250": _is_latin,
    "cp1251": _is_cyrillic,
    "cp1253": _is_greek,
    "gbk": _in_everyday_use("gbk", 0xB0A1, 0xD7F9, 0.75),
    "cp932": _in_everyday_use("cp932", 0x8140, 0x9872, 0.75),
    "cp949": _in_everyday_use("cp949", 0xB0A1, 0xC8FE, 1),
    "cp950": _in_everyday_use("cp950", 0xA440, 0xC67E, 1),
}


def fitting_pages(content: bytes) -> list[str]:
    """The pages in which `content` reads as words. Western text needs no second opinion."""
    pages = []
    for page, is_word in _SPELLING.items():
        with suppress(UnicodeError):
            if all(map(is_word, _WORD.findall(_SIGNS.sub(" ", content.decode(page))))):
                pages.append(page)
    return [WESTERN] if WESTERN in pages else pages
