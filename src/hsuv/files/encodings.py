"""Text in any encoding, as chunks of UTF-8."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterable, Iterator

from hsuv.errors import UsageError, option, quoted
from hsuv.files.source import refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
# Western words have an accent here and there. Four such bytes in a row are another alphabet.
_OTHER_ALPHABET = re.compile(rb"[\xc0-\xff]{4}")


def known(encoding: str) -> str:
    try:
        "".encode(encoding)
        b"a".decode(encoding, "ignore")
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise UsageError(f"There is no encoding {quoted(encoding)}. Try utf-8, utf-16, cp1252 or cp1250.") from None


def marked(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def as_utf8(
    name: str, chunks: Iterable[bytes], encoding: str | None, guessed: Callable[[str], None]
) -> Iterator[bytes]:
    """With no encoding given, the first bytes beyond ASCII decide between UTF-8 and Windows-1252."""
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    settled, current, offset = encoding is not None, encoding or "utf-8", 0
    for chunk in _then_nothing(chunks):
        pending = decoder.getstate()[0]
        if current in ("utf-8", _WESTERN) and not pending and chunk.isascii():
            converted = chunk
        else:
            try:
                text = decoder.decode(chunk, final=not chunk)
                settled = settled or not text.isascii()
            except UnicodeError as error:
                data, start = pending + chunk, getattr(error, "start", 0)
                if settled or not data[:start].isascii():
                    raise _undecodable(name, current, data, start, offset - len(pending)) from None
                text = _as_western(name, data, offset - len(pending))
                guessed(
                    f"The file is not UTF-8, so it was read as Windows-1252: {_sample(text, start)}. "
                    f"If that looks wrong, name its encoding, as in {option('encoding', 'cp1250')}."
                )
                decoder, current, settled = codecs.getincrementaldecoder(_WESTERN)(), _WESTERN, True
            converted = text.encode("utf-8", "replace")
        if b"\x00" in converted:
            raise refusal(name, f"it holds zero bytes, so it is damaged or no text file. Or set {option('encoding')}.")
        yield converted if offset else converted.removeprefix(codecs.BOM_UTF8)
        offset += len(chunk)


def _then_nothing(chunks: Iterable[bytes]) -> Iterator[bytes]:
    yield from chunks
    yield b""


def _sample(text: str, at: int) -> str:
    return quoted(re.split("[\r\n]", text[max(0, at - 15) : at])[-1] + re.split("[\r\n]", text[at : at + 15])[0])


def _as_western(name: str, data: bytes, offset: int) -> str:
    if other := _OTHER_ALPHABET.search(data):
        raise _undecodable(name, "UTF-8 or Windows-1252", data, other.start(), offset)
    try:
        return data.decode(_WESTERN)
    except UnicodeDecodeError as error:
        raise _undecodable(name, "UTF-8 or Windows-1252", data, error.start, offset) from None


def _undecodable(name: str, encoding: str, data: bytes, at: int, offset: int) -> Exception:
    return refusal(
        name,
        f"the text at byte {offset + at + 1:,} ({_sample(data.decode('ascii', 'replace'), at)}) is not {encoding}. "
        f"Name the encoding, as in {option('encoding', 'cp1251')}; or the file is cut off, or mixes two encodings.",
    )
