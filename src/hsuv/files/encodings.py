"""Text in any encoding, as chunks of UTF-8."""

from __future__ import annotations

import codecs
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from hsuv.errors import UsageError, option, quoted
from hsuv.files.code_pages import WESTERN, candidates, decoded, looks_western
from hsuv.files.source import refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_USUAL = (WESTERN, "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp850")
_SURVEY_BYTES = 2**17
_STRAY = "hsuv-stray-bytes"

# Gives a file's bytes from the start, in pieces of a size.
Chunks = Callable[[int], Iterable[bytes]]


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error(_STRAY, _as_western)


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


class Text:
    """A file's text. With no encoding given or marked it is UTF-8, until a byte shows that it is not.

    What is then decided holds for every later reading, and is told in `guesses`.
    """

    def __init__(self, name: str, chunks: Chunks, given: str | None, start: bytes) -> None:
        self._name, self._chunks, self._errors = name, chunks, "strict"
        self._encoding = known(given) if given else marked(start)
        if self._encoding == "utf-16" and marked(start) in ("utf-16-le", "utf-16-be"):
            self._encoding = marked(start)
        # A byte-order mark says what the file began as. Rows may have been added by another program.
        self._is_open = self._encoding is None or (self._encoding == "utf-8" and not given)
        self._has_utf8 = False
        self.guesses: dict[str, str] = {}

    def as_utf8(self, size: int) -> Iterator[bytes]:
        decoder, offset = self._decoder(), 0
        for chunk in itertools.chain(self._chunks(size), [b""]):
            pending = decoder.getstate()[0]
            if self._encoding in (None, "utf-8", WESTERN) and not pending and chunk.isascii():
                converted = chunk
            else:
                if self._is_open and not self._is_utf8(pending + chunk, final=not chunk):
                    self._decide()
                    decoder, chunk, offset, pending = self._decoder(), pending + chunk, offset - len(pending), b""
                try:
                    converted = decoder.decode(chunk, final=not chunk).encode("utf-8", "replace")
                except UnicodeError as error:
                    raise self._undecodable(
                        pending + chunk, getattr(error, "start", 0), offset - len(pending)
                    ) from None
            if b"\x00" in converted:
                raise self._binary()
            yield converted if offset else converted.removeprefix(codecs.BOM_UTF8)
            offset += len(chunk)

    def _decoder(self) -> codecs.IncrementalDecoder:
        return codecs.getincrementaldecoder(self._encoding or "utf-8")(self._errors)

    def _is_utf8(self, data: bytes, *, final: bool) -> bool:
        try:
            text, _ = codecs.utf_8_decode(data, "strict", final)
        except UnicodeDecodeError:
            return False
        self._has_utf8 = self._has_utf8 or not text.isascii()
        return True

    def _beyond_ascii(self) -> list[bytes]:
        """The first distinct lines that tell encodings apart."""
        lines: dict[bytes, None] = {}
        rest, size = b"", 0
        for chunk in itertools.chain(self._chunks(2**20), [b"\n"]):
            if b"\x00" in chunk:
                raise self._binary()
            data = rest + chunk
            end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1 or len(data)
            whole, rest = data[:end], data[end:]
            for line in () if whole.isascii() else whole.splitlines():
                # Lines in UTF-8 are kept only up to a limit, so that the search reaches those that are not.
                if not line.isascii() and (size < _SURVEY_BYTES or decoded(line, "utf-8") is None):
                    lines[line], size = None, size + len(line)
                    if size > _SURVEY_BYTES and decoded(line, "utf-8") is None:
                        return list(lines)
        return list(lines)

    def _decide(self) -> None:
        lines = self._beyond_ascii()
        others = [line for line in lines if decoded(line, "utf-8") is None] or lines
        shown = _around(others[0])
        # Hardly any Western text is valid UTF-8 by chance, but a few words of Chinese or Korean are.
        whole, has_strays = len(lines) - len(others), _has_strays(others)
        is_western = has_strays or looks_western(others)
        is_mostly_utf8 = whole > 0 if is_western else whole > max(2, len(others))
        if self._has_utf8 or self._encoding or is_mostly_utf8 or has_strays:
            if not is_western:
                raise self._mixed(shown)
            self._encoding, self._errors = "utf-8", _STRAY
            self.guesses["encoding"] = (
                f"The file is UTF-8 but for some bytes, which were read as Windows-1252: "
                f"{quoted(shown.decode('utf-8', _STRAY))}. If that looks wrong, correct those rows."
            )
        else:
            self._encoding = self._code_page(lines, is_western=is_western)
            named = "Windows-1252" if self._encoding == WESTERN else self._encoding
            self.guesses["encoding"] = (
                f"The file is not UTF-8, so it was read as {named}: {quoted(shown.decode(self._encoding, 'ignore'))}. "
                f"If that looks wrong, name its encoding with {option('encoding')}"
                + (", such as cp1250 for Central Europe." if self._encoding == WESTERN else ".")
            )
        self._is_open = False

    def _code_page(self, lines: list[bytes], *, is_western: bool) -> str:
        found = candidates(lines)
        if len(found) == 1:
            return found[0]
        if is_western and all(decoded(line, WESTERN) is not None for line in lines):
            return WESTERN
        shown = _around(lines[0])
        readings = [
            f"{option('encoding', each)} gives {quoted(shown.decode(each, 'ignore'))}"
            for each in found or _USUAL
            if found or decoded(lines[0], each) is not None
        ]
        raise refusal(
            self._name,
            "it is not UTF-8, and its text does not show which code page it is in. Name the encoding that reads "
            f"rightly, or another: {'; '.join(readings)}.",
        )

    def _binary(self) -> Exception:
        return refusal(
            self._name, f"it holds zero bytes, so it is damaged or no text file. Or set {option('encoding')}."
        )

    def _mixed(self, shown: bytes) -> Exception:
        return refusal(
            self._name,
            f"most of its text is UTF-8, but {quoted(shown.decode('utf-8', 'replace'))} is not. It mixes two "
            "encodings, or is damaged. Correct those rows, or export it again.",
        )

    def _undecodable(self, data: bytes, at: int, offset: int) -> Exception:
        encoding = self._encoding or "utf-8"
        shown = data[max(0, at - 15) : at + 15].decode("ascii", "replace")
        return refusal(
            self._name,
            f"the text at byte {offset + at + 1:,} ({quoted(shown)}) is not {encoding}. If the rest is, correct that "
            f"row: the file may be cut off, or mix two encodings. If not, name its encoding with {option('encoding')}.",
        )


def _has_strays(lines: list[bytes]) -> bool:
    """Whether lines that are not UTF-8 as a whole are so but for single bytes here and there."""
    text = b"\n".join(lines).decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return sum(not each.isascii() for each in text) - bad >= max(2, bad) and "\ufffd\ufffd" not in text


def _around(line: bytes) -> bytes:
    """The start of a line's first cell beyond ASCII, or of its first that is not UTF-8."""
    cells = [cell for cell in re.split(rb"[,;\t]", line) if not cell.isascii()]
    cell = next((each for each in cells if decoded(each, "utf-8") is None), cells[0])
    first = next(place for place, byte in enumerate(cell) if byte > 127)
    return cell[max(0, first - 15) : first + 24]
