from typing import Any

def take(
    block: bytes, kinds: bytes, separator: bytes, most_rows: int, numbers: Any, others: Any, /
) -> tuple[int, int] | None: ...
