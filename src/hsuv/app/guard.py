"""What every request must show before it reaches the page."""

from __future__ import annotations

import base64
import hashlib
import re
import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Mount, Router
from starlette.types import ASGIApp, Message, Receive, Scope, Send

UPLOAD_LIMIT = 10**9  # bytes
TOO_LARGE = (
    f"This file is over the limit of {UPLOAD_LIMIT / 10**9:g} GB. The command line takes any size: "
    "hsuv score FILE -v VALUE_SET -o scored.csv"
)
_POLICY = (
    "default-src 'self'; script-src 'self' {scripts}; connect-src 'self' ws://{host}; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class Guard:
    """The token is the first part of every path, so the browser needs no cookie, which other ports could read.

    Of scripts written within a page, only those in `html` may run.
    """

    def __init__(self, app: ASGIApp, token: str, port: int, html: str) -> None:
        digests = (hashlib.sha256(each.encode()).digest() for each in re.findall("(?s)<script>(.*?)</script>", html))
        self._scripts = " ".join(f"'sha256-{base64.b64encode(each).decode()}'" for each in digests)
        self._app, self._token = Router([Mount(f"/{token}", app)]), token
        self._hosts = [name + f":{port}" * (port != 80) for name in ("127.0.0.1", "localhost")]

    def _refusal(self, scope: Scope, headers: Headers) -> tuple[str, int] | None:
        host, given = headers.get("host"), scope["path"][1:].partition("/")[0]
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return "This page answers only to its own address.", 403
        if not secrets.compare_digest(given.encode(), self._token.encode()):
            return "Use the whole address that hsuv printed when it started.", 403
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > UPLOAD_LIMIT:
            return TOO_LARGE, 413
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        if refusal := self._refusal(scope, headers):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            return await PlainTextResponse(*refusal)(scope, receive, send)

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = MutableHeaders(scope=message)
                added["Content-Security-Policy"] = _POLICY.format(host=headers["host"], scripts=self._scripts)
                added["Cache-Control"], added["Referrer-Policy"] = "no-store", "same-origin"
                added["X-Content-Type-Options"] = "nosniff"
            await send(message)

        return await self._app(scope, receive, with_headers)
