"""Work in a process of its own, so that the page stays responsive and a job can be stopped at once."""

from __future__ import annotations

import asyncio
import io
import os
import pickle
import sys
import time
import warnings
from collections.abc import Awaitable, Callable
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from hsuv.errors import HsuvError, HsuvWarning, speaking
from hsuv.storage import reason

Value = TypeVar("Value")
_SIZE = 8  # bytes that give a message's length
_PAUSE = 0.2  # seconds between reports of progress


@dataclass(frozen=True)
class Reply(Generic[Value]):
    """A `value`, or else an `error`. `notes` are the warnings and what the reader chose."""

    value: Value | None
    error: str = ""
    notes: tuple[str, ...] = ()


async def call(
    function: Callable[..., Value], *arguments: Any, folder: Path, progress: Callable[[str, float], Awaitable[None]]
) -> Reply[Value]:
    """The function runs in the folder, and is given a way to report progress after the arguments."""
    # -P keeps the folder, which holds the user's file, off Python's path.
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-c", "from hsuv.app.worker import main; main()"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder)},
        start_new_session=True,  # Ctrl-C is the server's to handle.
    )
    assert process.stdin and process.stdout
    try:
        process.stdin.write(pickle.dumps((function, arguments)))
        process.stdin.close()
        while True:
            size = int.from_bytes(await process.stdout.readexactly(_SIZE))
            message = pickle.loads(await process.stdout.readexactly(size))
            if isinstance(message, Reply):
                return message
            await progress(*message)
    except asyncio.IncompleteReadError:
        return Reply(None, "The work stopped before its end. The computer may have run out of memory.")
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


def main() -> None:
    function, arguments = pickle.load(sys.stdin.buffer)
    told = ("", 0.0)

    def send(message: object) -> None:
        data = pickle.dumps(message)
        sys.stdout.buffer.write(len(data).to_bytes(_SIZE) + data)
        sys.stdout.buffer.flush()

    def progress(text: str, share: float) -> None:
        nonlocal told
        stage, now = text.partition(":")[0], time.monotonic()
        if stage != told[0] or now > told[1] + _PAUSE:
            told = stage, now
            send((text, share))

    value, error, printed = None, "", io.StringIO()
    with speaking("page"), redirect_stderr(printed), warnings.catch_warnings(record=True, action="always") as caught:
        try:
            value = function(*arguments, progress)
        except HsuvError as failure:
            error = str(failure)
        except SystemExit:
            error, printed = printed.getvalue().rpartition("error: ")[2], io.StringIO()
        except BaseException as failure:
            error = f"Unexpected {type(failure).__name__}: {reason(failure)}."
    notes = [line.removeprefix("warning: ") for line in printed.getvalue().splitlines()]
    notes += [str(each.message) for each in caught if each.category is HsuvWarning]
    send(Reply(value, error, tuple(dict.fromkeys(notes))))
