from typing import Any

def take(
    block: bytes, is_integer: bytes, separator: bytes, most_rows: int, numbers: Any, others: Any, /
) -> tuple[int, int] | None: ...
