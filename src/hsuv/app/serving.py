"""Starting the server, and leaving nothing behind when it stops."""

from __future__ import annotations

import os
import secrets
import signal
import socket
import tempfile
import threading
import warnings
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hsuv.errors import FileError, UsageError, option, optional, quoted, spelled
from hsuv.storage import private_folder, reason

LOOPBACK = "127.0.0.1"


def serve(file: str | os.PathLike[str] | None = None, *, port: int | None = None, browser: bool = True) -> None:
    """Print the page's address, open it, and serve it until Ctrl-C.

    file: a data file to start with.
    port: by default, any that is free.
    browser: whether to open the page.
    """
    if port is not None and (isinstance(port, bool) or not isinstance(port, int) or not 0 <= port < 2**16):
        raise UsageError(f"{option('port')} must be a whole number up to 65535, not {spelled(port)}.")
    start = None if file is None else Path(file).expanduser().absolute()
    if start is not None and not start.is_file():
        raise FileError(f"Cannot open {quoted(file, 500)} in the page: there is no such file. Check the path.")
    os.environ["SHINY_OTEL_COLLECT"] = "none"  # Shiny would tell any tracing that the machine has set up.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        optional("shiny", "app")
    optional("matplotlib", "charts")
    import uvicorn

    from hsuv.app import guard, page, session

    with _listening(port or 0) as listener, _private_temporaries() as root, _stopping_in_order():
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        guarded = guard.Guard(session.application(root, start), token, port, page.html())
        address = f"http://{LOOPBACK}:{port}/{token}/"
        print(f"hsuv is at {address}\nOnly this computer can reach it. Press Ctrl-C to stop.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        config = uvicorn.Config(guarded, log_level="error", lifespan="off", timeout_graceful_shutdown=2)
        # In a thread of its own, as a notebook's is taken by another event loop.
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        with suppress(KeyboardInterrupt):
            while thread.is_alive():
                threading.Event().wait(0.2)
        server.should_exit = True
        thread.join(10)


@contextmanager
def _listening(port: int) -> Iterator[socket.socket]:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise UsageError(
            f"Cannot listen on port {port}: {reason(error).partition(' (')[0]}. Leave out {option('port')}, and a "
            "free one is taken."
        ) from error
    with listener:
        yield listener


@contextmanager
def _private_temporaries() -> Iterator[Path]:
    """Shiny keeps uploads wherever Python keeps temporary files."""
    with private_folder() as root:
        usual, tempfile.tempdir = tempfile.tempdir, root
        try:
            yield Path(root).resolve()
        finally:
            tempfile.tempdir = usual


@contextmanager
def _stopping_in_order() -> Iterator[None]:
    """A closed terminal or a request to end must not skip the removal of patients' files."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if is_main and hasattr(signal, name)]

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    usual = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
