"""A file's bytes, unpacked as they are read."""

from __future__ import annotations

import importlib
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING

from hsuv.errors import listed
from hsuv.files.source import check_expansion, refusal
from hsuv.storage import is_in_use, reason

if TYPE_CHECKING:
    import zipfile

_COMPRESSIONS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": "bz2",
    rb"\xfd7zXZ": "lzma",
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": "zstd",
    rb"PK\x03\x04|PK\x05\x06": "zipfile",
}
_OTHER_ARCHIVES = {
    rb"7z\xbc\xaf": "a 7-Zip",
    rb"Rar!\x1a": "a RAR",
    rb"\x04\x22\x4d\x18": "an LZ4",
    rb".{257}ustar": "a tar",
}
_ZIP_METHODS = (0, 8, 12, 14)  # those that Python unpacks
_DEFLATE64 = 9
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd", ".zip")
_NOT_DATA = (".pdf", ".md", ".doc", ".docx", ".html", ".rtf")
_JUDGE_AFTER = 32 * 2**20


@dataclass
class Stream:
    """`inner` is the name of the unpacked file, and `start` its first bytes."""

    name: str
    path: Path
    compression: str | None = None
    member: str | None = None
    inner: str = ""
    start: bytes = b""
    progress: float = 0.0

    @classmethod
    def of(cls, name: str, path: Path) -> Stream:
        stream = cls(name, path, inner=path.name)
        stream.start = stream.head()
        stream.compression = next((kind for mark, kind in _COMPRESSIONS.items() if re.match(mark, stream.start)), None)
        if stream.compression == "zipfile":
            stream.member = stream._member()
            if stream.member is None:  # a workbook, which is a zip archive in its own right
                stream.compression = None
            stream.inner = stream.member or stream.inner
        elif path.suffix.lower() in _PACKED_SUFFIXES:
            stream.inner = path.stem
        if stream.compression:
            stream.start = stream.head()
        for mark, kind in _OTHER_ARCHIVES.items():
            if re.match(mark, stream.start, re.S):
                raise refusal(name, f"it is {kind} archive. Unpack it, and name the file to read.")
        return stream

    def head(self, size: int = 4096) -> bytes:
        return next(self.chunks(size), b"")

    def _member(self) -> str | None:
        import zipfile

        try:
            with zipfile.ZipFile(self.path) as archive:
                entries = archive.infolist()
        except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError, OSError) as error:
            raise self._damaged(error) from error
        check_expansion(self.name, self.path.stat().st_size, sum(entry.file_size for entry in entries))
        if any(entry.flag_bits & 1 for entry in entries):
            raise refusal(self.name, "the archive is encrypted. Unpack it with its password first.")
        if methods := {entry.compress_type for entry in entries}.difference(_ZIP_METHODS):
            method = "Deflate64, as Windows packs large files" if _DEFLATE64 in methods else f"method {min(methods)}"
            raise refusal(self.name, f"the archive is packed with {method}, which hsuv cannot undo. Unpack it first.")
        if any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries):
            return None
        names = [entry.filename for entry in entries if _may_be_data(entry)]
        if len(names) != 1:
            held = f"{len(names)} data files: {listed(names)}" if names else "no data file"
            raise refusal(self.name, f"the archive holds {held}. Unpack it, and name the one to read.")
        return names[0]

    def _damaged(self, error: BaseException) -> Exception:
        return refusal(self.name, f"the archive is corrupt or cut off ({reason(error)}). Get a new copy.")

    def _unpacked(self, raw: IO[bytes], stack: ExitStack) -> IO[bytes]:
        if self.compression is None:
            return raw
        if self.compression == "zstd":
            import pyarrow as pa

            unpacked: IO[bytes] = stack.enter_context(pa.CompressedInputStream(raw, "zstd"))
            return unpacked
        module = importlib.import_module(self.compression)
        if self.compression == "zipfile":
            archive = stack.enter_context(module.ZipFile(raw))
            opened: IO[bytes] = stack.enter_context(archive.open(self.member))
        else:
            opened = stack.enter_context(module.open(raw))
        return opened

    def chunks(self, size: int) -> Iterator[bytes]:
        faults: tuple[type[BaseException], ...] = (OSError, EOFError, zlib.error, NotImplementedError)
        if self.compression in ("zipfile", "lzma"):
            module = importlib.import_module(self.compression)
            faults += (module.BadZipFile if self.compression == "zipfile" else module.LZMAError,)
        try:
            with ExitStack() as stack:
                raw = stack.enter_context(self.path.open("rb"))
                total, expanded = self.path.stat().st_size, 0
                file = self._unpacked(raw, stack)
                while chunk := file.read(size):
                    expanded += len(chunk)
                    self.progress = max(raw.tell(), 1) / max(total, 1)
                    if self.compression and expanded >= _JUDGE_AFTER:
                        check_expansion(self.name, total, expanded / self.progress)
                    yield chunk
        except faults as error:
            if self.compression:
                raise self._damaged(error) from error
            hint = " If another program such as Excel has it open, close it." if is_in_use(error) else ""
            raise refusal(self.name, f"{reason(error)}.{hint}") from error


def _may_be_data(entry: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(entry.filename)
    is_litter = "__MACOSX" in path.parts or path.name.startswith(".") or path.name == "Thumbs.db"
    is_reading = path.suffix.lower() in _NOT_DATA or path.stem.lower() in ("readme", "license", "licence")
    return not (entry.is_dir() or is_litter or is_reading)
