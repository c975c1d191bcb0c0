"""`hsuv app`."""

from __future__ import annotations

from argparse import Namespace

import hsuv
from hsuv.cli import options as flags


def add(command: flags.Command) -> None:
    parser = command("app", "Open a page on this computer, to score a file with no code.")
    parser.add_argument("file", nargs="?", metavar="FILE", help="a data file to start with")
    parser.add_argument("--port", type=int, metavar="N", help="default: any that is free")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    parser.set_defaults(run=app)


def app(options: Namespace) -> None:
    hsuv.app.serve(options.file, port=options.port, browser=not options.no_browser)
