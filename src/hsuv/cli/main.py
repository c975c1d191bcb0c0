"""`hsuv`: exit status 0 when done, 1 when data are refused, 2 for wrong usage."""

from __future__ import annotations

import argparse
import errno
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import hsuv
from hsuv.cli import analyses, app, catalogue, databases, demo, fitting, mappings, norms, qalys, scoring, trials
from hsuv.cli.display import say
from hsuv.errors import HsuvError, HsuvWarning, UsageError, on_windows, speaking
from hsuv.storage import reason

_COMMANDS = (scoring, app, catalogue, analyses, qalys, trials, norms, mappings, fitting, databases, demo)


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="hsuv",
        description="Turn responses to the EQ-5D, HUI3 and other instruments into utilities. Try: hsuv demo",
        epilog="Exit status: 0 done, 1 data refused, 2 wrong usage.",
    )
    root.add_argument("--version", action="version", version=f"hsuv {hsuv.__version__}")
    root.set_defaults(parser=root)
    commands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # No abbreviations: one that works today could become ambiguous in a later release.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    for module in _COMMANDS:
        module.add(command)
    return root


def _joined(arguments: Sequence[str]) -> list[str]:
    """argparse would take the value in `--missing -1,9` for a flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch("--[a-z-]+", joined[-1]) and re.match(r"-[0-9.]+[,=]", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def main(arguments: Sequence[str] | None = None, *, own_process: bool = False) -> int:
    try:
        options = parser().parse_args(_joined(sys.argv[1:] if arguments is None else arguments))
    except SystemExit as exit:
        return int(exit.code or 0)
    try:
        if own_process:
            _take_signals()
        with speaking("cli"), warnings.catch_warnings():
            warnings.simplefilter("default", HsuvWarning)
            warnings.showwarning = lambda message, *_: say(f"warning: {message}")
            status: int = options.run(options) or 0
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        say("hsuv: interrupted. No file was changed.")
        return 130
    except HsuvError as error:
        say(f"hsuv: {error}")
        return 2 if isinstance(error, UsageError) else 1
    except (OSError, MemoryError) as error:
        if _is_closed_pipe(error):
            return 0
        say(f"hsuv: {reason(error)}. No file was changed.")
        return 1
    except BaseException as error:
        if os.environ.get("HSUV_DEBUG"):
            raise
        say(
            f"hsuv: unexpected {type(error).__name__}: {reason(error)}. Set HSUV_DEBUG=1 for the details, "
            "and report it."
        )
        return 1


def _is_closed_pipe(error: BaseException) -> bool:
    """Windows reports a write to one as an invalid argument."""
    is_invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (on_windows() and is_invalid)


def _interrupt(*_: object) -> None:
    """Stop once: a second signal must not cut the clean-up short."""
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    raise KeyboardInterrupt


def _take_signals() -> None:
    import polars  # noqa: F401  Its own handler would raise a second KeyboardInterrupt, so ours must come after.

    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, _interrupt)


def run() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    status = main(own_process=True)
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    # All files are closed by now. Unloading Polars would add a good part to the time of a small job.
    os._exit(status)
