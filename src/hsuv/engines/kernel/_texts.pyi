from typing import Any

def number(
    views: Any, buffers: tuple[Any, ...], texts: tuple[bytes, ...], codes: Any, /
) -> tuple[int, bytes | None]: ...
