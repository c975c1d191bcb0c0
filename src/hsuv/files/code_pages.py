"""Which code page some text is in, where it is not UTF-8."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from hsuv.responses.columns import response_columns

WESTERN = "cp1252"
_LEAST_LETTERS, _MANY_LETTERS = 6, 20
# How far charset-normalizer's first choice must lead, in its measures of mess and of likeness to a language.
_CHAOS_LEAD, _COHERENCE_LEAD = 0.05, 0.1
_HIGH_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
# Punctuation at the ends of a word, and what may stand within one.
_MARKS = re.compile("^[“„‘«»¿¡£€°±•\xa0]+|[”“’«»…°²³®™€\xa0]+$|(?<=.)[’´–—·\xa0]")


def _common(standard: str, *rows: range) -> Callable[[str], bool]:
    """Whether nearly all of a text's letters are in the rows that a national standard keeps for everyday ones."""

    def test(text: str) -> bool:
        codes = [letter.encode(standard, "ignore") for letter in _letters(text)]
        return _mostly([len(code) == 2 and any(code[0] in row for row in rows) for code in codes])

    return test


def _alphabet(word: str) -> Callable[[str], bool]:
    """Whether nearly all words beyond ASCII are spelled wholly in one alphabet, with capitals where they belong."""
    return lambda text: _mostly([bool(re.fullmatch(word, each)) for each in text.split() if len(each) > 1])


def _mostly(outcomes: Sequence[bool]) -> bool:
    return sum(outcomes) >= 0.8 * len(outcomes) > 0


def _letters(text: str) -> list[str]:
    return [each for each in text if each.isalpha() and not each.isascii()]


_JAPANESE = _common("euc_jp", range(0xA4, 0xA6), range(0xB0, 0xD0))
_CYRILLIC = _alphabet(r"\W*(?:[Ѐ-ЯҐ]?[а-џґ]+|[Ѐ-ЯҐ]+)\W*")
# The last four are here too so that their text is not taken for another's.
_LOOKS_RIGHT = {
    "gb18030": _common("gb2312", range(0xB0, 0xD8)),
    "cp950": _common("big5", range(0xA4, 0xC7)),
    "cp932": _JAPANESE,
    "euc_jp": _JAPANESE,
    "cp949": _common("euc_kr", range(0xB0, 0xC9)),
    "cp1251": _CYRILLIC,
    "koi8_r": _CYRILLIC,
    "cp866": _CYRILLIC,
    "cp1253": _alphabet(r"\W*(?:[Ά-Ϋ]?[ΐά-ώ]+|[Ά-Ϋ]+)\W*"),
    "cp1255": _alphabet(r"\W*[א-ת]+\W*"),
    "cp1256": _alphabet(r"\W*[ء-ۓ]+\W*"),
    "cp874": _alphabet(r"\W*[ก-ฮเ-ไ][ก-๎]+\W*"),
}


def decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def looks_western(lines: Sequence[bytes]) -> bool:
    """Western words have an accent here and there. In other scripts, nearly every byte is beyond ASCII."""
    words = {word for line in lines for word in _HIGH_WORD.findall(line) if len(word) > 1}
    texts = [_MARKS.sub("", word.decode(WESTERN, "replace")) for word in words]
    fits = [text.isalpha() and re.search("[A-Za-z]", text) is not None for text in texts]
    return sum(fits) * 2 >= len(fits) and not any(re.search(rb"[\xc0-\xff]{5}", word) for word in words)


def candidates(lines: Sequence[bytes]) -> list[str]:
    """The code pages other than the Western one that these lines may be in. A single one is sure."""
    readable: dict[str, list[bytes]] = {}
    for encoding in _LOOKS_RIGHT:
        good = [line for line in lines if decoded(line, encoding) is not None]
        if len(lines) - len(good) <= (len(lines) + 45) // 50:  # One damaged line must not hide the encoding.
            readable[encoding] = good
    naming = [encoding for encoding, good in readable.items() if _names_dimensions(good[:3], encoding)]
    if len(naming) == 1:
        return naming
    words = {encoding: _words(good, encoding) for encoding, good in readable.items()}
    likely = [encoding for encoding, text in words.items() if _LOOKS_RIGHT[encoding](text)]
    fewest = min((len(_letters(words[encoding])) for encoding in likely), default=0)
    if len(likely) == 1:
        return likely if fewest >= _LEAST_LETTERS else [*likely, WESTERN]
    if fewest < _MANY_LETTERS:
        return likely
    leader = _leader(words[likely[0]].encode(likely[0]), likely)
    return [leader] if leader else likely


def _words(lines: Sequence[bytes], encoding: str) -> str:
    """The distinct words beyond ASCII, since ids and numbers would drown them."""
    text = b"\n".join(lines).decode(encoding)
    return " ".join(dict.fromkeys(word for word in re.split(r"[\x00-@\[-`{-\x7f\s]+", text) if not word.isascii()))


def _names_dimensions(lines: Sequence[bytes], encoding: str) -> bool:
    rows = ([cell.strip('" ') for cell in re.split("[,;\t|]", line.decode(encoding))] for line in lines)
    return any(sum(len(_letters(name)) > 1 for name in response_columns(cells)) >= 5 for cells in rows)


def _leader(sample: bytes, encodings: list[str]) -> str | None:
    from charset_normalizer import from_bytes

    found = list(from_bytes(sample, cp_isolation=encodings, preemptive_behaviour=False, enable_fallback=False))
    if not found or found[0].encoding not in encodings:
        return None
    first, *others = found
    leads = all(
        other.chaos - first.chaos >= _CHAOS_LEAD or first.coherence - other.coherence >= _COHERENCE_LEAD
        for other in others
    )
    return first.encoding if leads else None
