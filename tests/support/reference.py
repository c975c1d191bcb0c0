"""The rules for responses in plain Python, a cell at a time, written without the product's patterns."""

import math


def code(cell):
    """The whole number in a cell, or None."""
    if cell is None or isinstance(cell, bool):
        return None
    if isinstance(cell, int | float):
        return int(cell) if math.isfinite(cell) and cell == int(cell) else None
    text = cell.strip().strip('"')
    for separator in (" - ", ". "):
        number, found, words = text.partition(separator)
        if found and words.isalpha():
            text = number
    whole, _, fraction = text.replace(",", ".").partition(".")
    is_number = whole.isascii() and whole.lstrip("+-").isdigit() and len(whole) < 10
    return int(whole) if is_number and not fraction.strip("0") else None


def digits(cell, size, first_level):
    if isinstance(cell, str):
        text = cell.strip().removesuffix(".0")
        for separator in " -":
            if [len(part) for part in text.split(separator)] == [1] * size:
                text = text.replace(separator, "")
    else:
        text = str(code(cell))
    text = text.zfill(size) if first_level == 0 and text else text
    return [int(digit) for digit in text] if text.isdigit() and len(text) == size else [None] * size


def utility(cells, value_set, missing=(), first_level=1):
    tops = value_set.instrument.levels
    if len(cells) == 1:
        codes = [None] if code(cells[0]) in missing else digits(cells[0], len(tops), first_level)
    else:
        codes = [code(cell) for cell in cells]
    if any(each is None or each in missing for each in codes):
        return None
    levels = [each - first_level + 1 for each in codes]
    return value_set.value(levels) if all(1 <= level <= top for level, top in zip(levels, tops, strict=True)) else None
