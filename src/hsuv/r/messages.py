"""R's values from a message, and Python's into one. r_bridge/R/convert.R is the other end."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Mapping
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.catalogue import resolve
from hsuv.catalogue.valueset import Provenance, ValueSet
from hsuv.errors import UsageError
from hsuv.instruments import Instrument
from hsuv.mapping.transfer import Equation, Quadratic
from hsuv.r import objects, vectors
from hsuv.r.frames import Added, Frame, Needs
from hsuv.r.transport import Transport
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Selection


def r_class(name: str) -> str:
    return "hsuv" + "".join(f"_{c.lower()}" if c.isupper() else c for c in name.removeprefix("Hsuv"))


class Exchange:
    """The values of one call. If it `scores`, its new columns go straight back to R, whose NA is no null to Polars."""

    def __init__(self, link: Transport, *, scores: bool) -> None:
        self.link, self.scores = link, scores
        self.coding: Coding | None = None
        self.placed: dict[str, dict[str, Any]] = {}
        self._keys = (f"out{number}" for number in itertools.count())

    def read(self, value: Any) -> Any:
        if not isinstance(value, dict):
            return int(value) if isinstance(value, float) and value.is_integer() else value
        match value["type"]:
            case "list":
                return [self.read(each) for each in value["values"]]
            case "selection":
                return Selection(value["values"])
            case "dict":
                # A name may repeat in R, as the empty one does in c(9, 99, vas = 999).
                named: dict[str, list[Any]] = {}
                for name, each in zip(value["names"], value["values"], strict=True):
                    named.setdefault(name, []).append(self.read(each))
                return {name: found[0] if len(found) == 1 else found for name, found in named.items()}
            case "number":
                return float(value["text"])
            case "vector":
                return vectors.to_polars(value.get("name") or "x", value, self.link, self.coding)
            case "frame":
                return Frame(value, self.link, self.coding, self._room if self.scores else None)
        return _object(value)

    def _room(self, name: str, size: int) -> memoryview:
        key = next(self._keys)
        self.placed[name] = {"type": "vector", "key": key, "kind": "number", "size": size, "storage": "double"}
        return self.link.offer(key, "double", size)

    def _named(self, kind: str, items: Mapping[Any, Any]) -> dict[str, Any]:
        return {"type": kind, "names": list(map(str, items)), "values": [self.write(each) for each in items.values()]}

    def write(self, value: Any) -> Any:
        if isinstance(value, float):
            return {"type": "number", "text": value.hex() if math.isfinite(value) else str(value)}
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, Instrument | Provenance | os.PathLike):
            return str(value)
        if isinstance(value, pl.Series):
            return self.placed.get(value.name) or vectors.to_r(next(self._keys), value, self.link)
        if isinstance(value, Added):
            return self._named("sql" if value.is_sql else "added", value.columns) | {"frame": value.frame}
        if frames.is_frame(value):
            return self._named("frame", frames.collect(value).to_dict())
        if isinstance(value, Mapping):
            return self._named("dict", value)
        if isinstance(value, list | tuple):
            if all(isinstance(each, str | int | float | None) for each in value):
                return self.write(pl.Series(list(value), dtype=None if any(value) else pl.String, strict=False))
            return {"type": "list", "values": [self.write(each) for each in value]}
        if isinstance(value, Equation | Quadratic):
            return self._named("dict", vars(value))
        return _described_object(value)


def _described_object(value: Any) -> dict[str, Any]:
    handle, saved = objects.store(value)
    kinds = [each.__name__ for each in type(value).__mro__ if each is type(value) or each.__name__ == "Fit"]
    return {
        "type": "object",
        "handle": handle,
        "saved": saved,
        "class": list(map(r_class, kinds)),
        "text": str(value),
        "id": value.id if isinstance(value, ValueSet) and resolve.is_shipped(value) else None,
        "members": [name for name in dir(value) if not name.startswith("_")],
    }


def _object(value: Mapping[str, Any]) -> Any:
    if value.get("id"):
        return resolve.by_id(value["id"])
    if (found := objects.recall(value["handle"])) is not None:
        return found
    if isinstance(value["saved"], str):
        return objects.restore(value["handle"], value["saved"])
    if value["saved"]:
        raise Needs(saved=value["handle"])
    raise UsageError("This object belongs to an earlier R session, and holds no copy of its contents. Make it again.")
