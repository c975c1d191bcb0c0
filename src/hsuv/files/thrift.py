"""Thrift's compact protocol, in which a Parquet file's footer is written. No library lets a footer be changed."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(1, 13)
_INTEGERS = (I16, I32, I64)
_LONG_LIST = 15

# By each field's number, its type and its value. A list's value is its items' type and its items.
# A struct or a list may also stand as its bytes.
Struct = dict[int, tuple[int, Any]]


def read(data: bytes, *, shallow: bool = False) -> Struct:
    """With `shallow`, lists within lists are left as bytes, which take far less memory.

    >>> read(b"\\x15\\x03\\x28\\x02ok\\x00")
    {1: (5, -2), 3: (8, b'ok')}
    """
    try:
        return _Reader(data, shallow).struct()
    except (IndexError, RecursionError) as error:
        raise ValueError("not Thrift") from error


def items(fields: Struct, number: int) -> list[Any]:
    """Those of the list that is this field, if it is there."""
    return list(fields[number][1][1]) if number in fields else []


class _Reader:
    def __init__(self, data: bytes, shallow: bool) -> None:
        self._data, self._shallow = data, shallow
        self._at = self._depth = 0

    def _unsigned(self) -> int:
        number = shift = 0
        while True:
            byte = self._data[self._at]
            self._at += 1
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number
            shift += 7

    def _bytes(self, size: int) -> bytes:
        self._at += size
        return self._data[self._at - size : self._at]

    def _value(self, kind: int) -> Any:
        if kind in _INTEGERS:
            zigzag = self._unsigned()
            return (zigzag >> 1) ^ -(zigzag & 1)
        if kind == STRUCT:
            return self.struct()
        if kind == BINARY:
            return self._bytes(self._unsigned())
        if kind in (LIST, SET):
            return self._list()
        if kind in (TRUE, FALSE, BYTE, DOUBLE):
            return self._bytes(8 if kind == DOUBLE else 1)
        raise ValueError(f"Parquet uses no Thrift type {kind}")

    def _list(self) -> tuple[int, list[Any]] | bytes:
        start = self._at
        size, kind = divmod(self._bytes(1)[0], 16)
        size = self._unsigned() if size == _LONG_LIST else size
        if size > len(self._data):
            raise ValueError("a list is longer than the data")
        self._depth += 1
        found = [self._value(kind) for _ in range(size)]
        self._depth -= 1
        return self._data[start : self._at] if self._shallow and self._depth else (kind, found)

    def struct(self) -> Struct:
        fields, number = Struct(), 0
        while head := self._bytes(1)[0]:
            step, kind = divmod(head, 16)
            number = number + step if step else self._value(I16)
            if kind in (TRUE, FALSE):  # A field's type says which.
                fields[number] = kind, None
            else:
                fields[number] = kind, self._value(kind)
        return fields


def written(fields: Struct) -> bytes:
    out = io.BytesIO()
    _write(out.write, STRUCT, fields)
    return out.getvalue()


def _unsigned(number: int) -> bytes:
    found = bytearray()
    while number >= 0x80:
        found.append(number & 0x7F | 0x80)
        number >>= 7
    found.append(number)
    return bytes(found)


def _write(put: Callable[[bytes], object], kind: int, value: Any) -> None:
    if kind in _INTEGERS:
        put(_unsigned((value << 1) ^ (value >> 63)))
    elif kind == BINARY:
        put(_unsigned(len(value)) + value)
    elif isinstance(value, bytes):
        put(value)
    elif kind == STRUCT:
        last = 0
        for number, (inner, each) in sorted(value.items()):
            if 0 < number - last < 16:
                put(bytes([(number - last) * 16 + inner]))
            else:
                put(bytes([inner]))
                _write(put, I16, number)
            if each is not None:
                _write(put, inner, each)
            last = number
        put(b"\0")
    else:
        inner, listed = value
        put(bytes([min(len(listed), _LONG_LIST) * 16 + inner]))
        if len(listed) >= _LONG_LIST:
            put(_unsigned(len(listed)))
        for each in listed:
            _write(put, inner, each)
