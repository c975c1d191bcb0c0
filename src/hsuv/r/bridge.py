"""Answering R: one call of a public function per message. r_bridge/R/call.R is the other end."""

from __future__ import annotations

import importlib.util
import inspect
import itertools
import json
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

import hsuv
from hsuv import frames
from hsuv.catalogue.instruments import Instrument
from hsuv.catalogue.valueset import Provenance, ValueSet
from hsuv.engines.batches import Scorer
from hsuv.errors import HsuvError, HsuvWarning, UsageError, quoted, speaking
from hsuv.mapping import resolve
from hsuv.mapping.transfer import Equation, Quadratic
from hsuv.r import columnwise, transport, vectors
from hsuv.r.transport import Transport
from hsuv.responses.coding import Coding
from hsuv.storage import reason

PROTOCOL = 1
_KERNEL_ROWS = 100_000  # Below this, building the kernel's table costs more than it saves.

_PROCESS = os.urandom(4).hex()
_numbers = itertools.count()
_objects: dict[str, Any] = {}


def public_functions() -> dict[str, Callable[..., Any]]:
    """Every public function, by its name in R less the prefix `hsuv_`."""
    found = {name: getattr(module, name) for module in (hsuv, hsuv.valuation) for name in module.__all__}
    return {name: each for name, each in found.items() if inspect.isfunction(each)}


def _function(name: str) -> Any:
    if name == "columnwise":
        return columnwise.utilities
    module = hsuv if name in hsuv.__all__ else hsuv.valuation
    if name not in module.__all__:
        raise UsageError(f"The Python package hsuv {hsuv.__version__} has no function {quoted(name)}. Upgrade it.")
    return getattr(module, name)


class _NeedsColumns(BaseException):
    """R is asked for these columns of a frame, and repeats the call."""


class _Call:
    def __init__(self, request: Mapping[str, Any], link: Transport) -> None:
        self.request, self.link = request, link
        self.coding: Coding | None = None
        self.keys = (f"out{number}" for number in itertools.count())
        self.frames: dict[int, int] = {}
        self.placed: dict[str, dict[str, Any]] = {}

    def run(self) -> Any:
        for handle in self.request["released"]:
            _objects.pop(handle, None)
        os.environ["HSUV_HOME"] = self.request["home"]
        given = self.request["arguments"] or {}
        options = {name: self.read(given[name]) for name in ("missing", "labels") if name in given}
        if "labels" in options:
            self.coding = Coding.of(**options)
        arguments = {name: self.read(value) for name, value in given.items()}
        if "object" not in self.request:
            function = _function(self.request["name"])
        else:
            owner, name = self.read(self.request["object"]), self.request["name"]
            if name.startswith("_") or not hasattr(owner, name):
                return None
            function = getattr(owner, name)
            if not inspect.ismethod(function):
                return self.write(function)
            if not self.request.get("invoke"):
                return {"type": "method"}
        positional = [arguments.pop(name) for name in list(arguments) if name.isdecimal()]
        try:
            inspect.signature(function).bind(*positional, **arguments)
        except TypeError as error:
            raise UsageError(f"Wrong arguments: {error}. See the function's help page.") from None
        return self.write(function(*positional, **arguments))

    def read(self, value: Any) -> Any:
        if not isinstance(value, dict):
            return int(value) if isinstance(value, float) and value.is_integer() else value
        match value["type"]:
            case "list":
                return [self.read(each) for each in value["values"]]
            case "dict":
                # A name may repeat in R, as the empty one does in c(9, 99, vas = 999).
                named: dict[str, list[Any]] = {}
                for name, each in zip(value["names"], value["values"], strict=True):
                    named.setdefault(name, []).append(self.read(each))
                return {name: found[0] if len(found) == 1 else found for name, found in named.items()}
            case "number":
                return float(value["text"])
            case "vector":
                return vectors.to_polars("x", value, self.link, None)
            case "frame":
                return self._frame(value)
        if value["handle"] in _objects:
            return _objects[value["handle"]]
        if value.get("id"):
            return resolve.by_id(value["id"])
        raise UsageError("This object belongs to an earlier R session. Make it again, or keep it with its $save().")

    def _frame(self, value: Mapping[str, Any]) -> frames.Foreign:
        names, sent = value["names"], value["columns"] or {}

        def described(wanted: Sequence[str]) -> dict[str, Any]:
            numbers = {name: str(names.index(name) + 1) for name in wanted}
            if absent := [int(number) for number in numbers.values() if number not in sent]:
                raise _NeedsColumns(value["frame"], absent)
            return {name: sent[number] for name, number in numbers.items()}

        def fetch(wanted: Sequence[str]) -> pl.DataFrame:
            return frames.of_columns(
                vectors.to_polars(name, vector, self.link, self.coding) for name, vector in described(wanted).items()
            )

        def in_place(scorer: Scorer) -> pl.DataFrame | None:
            return self._in_place(scorer, described(scorer.plan.inputs))

        def is_ordered(name: str) -> bool:
            return bool(described([name])[name].get("ordered"))

        self.frames[id(fetch)] = value["frame"]
        # Only these hand their new columns straight back to R, whose NA is no null to Polars.
        scores = "object" not in self.request and self.request["name"] in ("score", "columnwise")
        return frames.Foreign(names, fetch, in_place=in_place if scores else None, is_ordered=is_ordered)

    def _in_place(self, scorer: Scorer, columns: Mapping[str, Any]) -> pl.DataFrame | None:
        if any(vector["kind"] != "number" or "labelled" in vector for vector in columns.values()):
            return None
        blocks = {name: (self.link.take(vector["key"]), vector["storage"]) for name, vector in columns.items()}
        block, storage = next(iter(blocks.values()))
        if len(block) < _KERNEL_ROWS * (8 if storage == "double" else 4) or not importlib.util.find_spec("numpy"):
            return None
        from hsuv.r import kernel

        def room(name: str, size: int) -> memoryview:
            key = next(self.keys)
            self.placed[name] = {"type": "vector", "key": key, "kind": "number", "size": size, "storage": "double"}
            return self.link.offer(key, "double", size)

        return kernel.score(scorer, blocks, room)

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
            return self.placed.get(value.name) or vectors.to_r(next(self.keys), value, self.link)
        if isinstance(value, frames.Foreign):
            added = {column.name: column for column in value.added}
            return self._named("added", added) | {"frame": self.frames[id(value.fetch)]}
        if frames.kind(value):
            return self._named("frame", frames.collect(value).to_dict())
        if isinstance(value, Mapping):
            return self._named("dict", value)
        if isinstance(value, list | tuple):
            if all(isinstance(each, str | int | float | None) for each in value):
                return self.write(pl.Series(list(value), dtype=None if any(value) else pl.String, strict=False))
            return {"type": "list", "values": [self.write(each) for each in value]}
        if isinstance(value, Equation | Quadratic):
            return self._named("dict", vars(value))
        handle = f"{_PROCESS}-{next(_numbers)}"
        _objects[handle] = value
        is_shipped = isinstance(value, ValueSet) and resolve.is_shipped(value)
        return {
            "type": "object",
            "handle": handle,
            "class": _snake(type(value).__name__),
            "text": str(value),
            "id": value.id if is_shipped else None,
            "members": [name for name in dir(value) if not name.startswith("_")],
        }


def _snake(name: str) -> str:
    return "hsuv" + "".join(f"_{c.lower()}" if c.isupper() else c for c in name.removeprefix("Hsuv"))


def answer(text: str, link: Transport) -> str:
    """Never raises: an error goes back as data, and R signals it as a condition of its own."""
    request = json.loads(text)
    call = _Call(request, link)
    reply: dict[str, Any]
    with speaking("r"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HsuvWarning)
        try:
            if request["protocol"] != PROTOCOL:
                raise UsageError("The R and Python packages hsuv are of different releases. Run hsuv_setup() again.")
            reply = {"value": call.run()}
        except _NeedsColumns as need:
            return json.dumps({"frame": need.args[0], "columns": need.args[1]})
        except HsuvError as error:
            call.placed.clear()
            classes = [_snake(each.__name__) for each in type(error).__mro__ if issubclass(each, HsuvError)]
            reply = {"error": str(error), "classes": classes, "problems": call.write(getattr(error, "problems", None))}
        except KeyboardInterrupt:
            reply = {"error": "Interrupted.", "classes": ["hsuv_interrupt", "hsuv_error"]}
        except BaseException as error:
            message = f"Unexpected {type(error).__name__}: {reason(error)}. Check the arguments' types."
            reply = {"error": message, "classes": ["hsuv_error"]}
    return json.dumps(reply | {"warnings": [str(each.message) for each in caught if each.category is HsuvWarning]})


def answer_raw(text: str, incoming: dict[str, bytearray]) -> tuple[str, dict[str, bytearray]]:
    link = transport.Raw(incoming)
    return answer(text, link), link.outgoing


def attach(r_version: str) -> Callable[[str], str] | str:
    """Attach rpy2 to the R that started this Python. Gives the function that answers R, or why there is none."""
    try:
        with transport.as_guest():
            interface = transport.start_rpy2(r_version)
        link = transport.Rpy2(interface, interface.evalr('asNamespace("hsuv")$exchange'))
    except Exception as error:
        return str(error)
    return lambda text: answer(text, link)
