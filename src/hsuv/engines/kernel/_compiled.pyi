from hsuv.engines.kernel.vectors import Array

def look_up(
    rows: int,
    columns: list[tuple[Array, Array, int, bytes, int]],
    outputs: list[tuple[Array, Array]],
    valid: Array,
    faulty: Array,
    /,
) -> None: ...
