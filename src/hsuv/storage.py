"""Writing a file so that it appears whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hsuv.errors import FileError, on_windows, quoted, warn


def reason(error: BaseException) -> str:
    """A library's or the system's account of a failure, in one line."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return (text.strip().splitlines() or [type(error).__name__])[0].rstrip(".")


def is_in_use(error: BaseException) -> bool:
    """Windows denies access to a file that another program has open."""
    return on_windows() and isinstance(error, PermissionError)


def private_folder() -> tempfile.TemporaryDirectory[str]:
    """For patients' rows. Python would pass over a TMPDIR that it cannot use, in silence."""
    wanted, used = os.environ.get("TMPDIR"), tempfile.gettempdir()
    if wanted and not (os.path.isdir(wanted) and os.access(wanted, os.W_OK)):
        warn(f"TMPDIR is {quoted(wanted, 500)}, where nothing can be written. The rows wait in {used} instead.")
    return tempfile.TemporaryDirectory(prefix="hsuv-", ignore_cleanup_errors=True)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block ends well."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    name = quoted(os.fspath(path), 500)
    if target.exists() and not target.is_file():
        raise FileError(f"Cannot write {name}: it is a folder or a device. Name a file.")
    if not target.parent.is_dir():
        raise FileError(f"Cannot write {name}: its folder does not exist. Create the folder first.")
    if target.exists() and not os.access(target, os.W_OK):
        raise FileError(f"Cannot write {name}: it is read-only. Choose another name.")
    temporary = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        temporary.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, temporary)
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if is_in_use(error) and target.exists():
            raise FileError(
                f"Cannot write {name}: it seems to be open in another program, such as Excel. Nothing was changed. "
                "Close it there, or choose another name."
            ) from error
        raise FileError(
            f"Cannot write {name}: {reason(error)}. Nothing was changed. Free some space or write elsewhere."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
