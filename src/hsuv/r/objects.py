"""Value sets and fits as text, which an R object carries through saveRDS() and to other processes.

The text is JSON in a format of its own, and opening it runs no code. Python keeps the last few
objects, so the text seldom has to cross.
"""

from __future__ import annotations

import base64
import dataclasses
import hashlib
import importlib
import io
import json
import os
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import polars as pl

from hsuv.catalogue import resolve
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import DataError
from hsuv.instruments import Instrument, described, instrument
from hsuv.storage import reason

FORMAT_VERSION = 1
_KEPT = 32

# The names are part of the format. The modules are where those classes live today.
_CLASSES = {
    "ValueSet": "catalogue.valueset",
    "Provenance": "catalogue.valueset",
    **dict.fromkeys(("MappingDefinition", "Input", "Curve", "Check"), "catalogue.mappings.model"),
    "MappingFit": "mapping.fitting.result",
    "StateUtilities": "modelling.state_fit",
    "TransferChecks": "modelling.transfer_check",
    "StudyChecks": "valuation.checks",
    "Transfer": "mapping.transfer",
    "Quadratic": "mapping.transfer",
    "LikelihoodFit": "valuation.maximum_likelihood",
    "BayesianFit": "valuation.bayesian",
    "NonparametricFit": "valuation.nonparametric",
    "MultiAttributeFit": "valuation.multi_attribute_fit",
    "Posterior": "valuation.process",
    "Prior": "valuation.process",
    "Scaling": "valuation.multi_attribute",
    "Exclusions": "valuation.preparation",
    "SyntheticStudy": "valuation.simulation",
}

_recent: OrderedDict[str, Any] = OrderedDict()


def _class(name: str) -> Any:
    return getattr(importlib.import_module(f"hsuv.{_CLASSES[name]}"), name)


def _packed(frame: pl.DataFrame) -> str:
    file = io.BytesIO()
    frame.write_ipc(file, compression="zstd", compat_level=pl.CompatLevel.oldest())
    return base64.b64encode(file.getvalue()).decode()


def _unpacked(text: str) -> pl.DataFrame:
    return pl.read_ipc(io.BytesIO(base64.b64decode(text)))


def _document(value: Any) -> Any:
    """Raises TypeError for what has no such form, as a figure has none."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Instrument):
        return {"instrument": value.id if value.is_shipped else value.entry()}
    if isinstance(value, ValueSet) and resolve.is_shipped(value):
        return {"shipped": value.id}
    if isinstance(value, pl.DataFrame | pl.Series):
        return {"frame": _packed(value)} if isinstance(value, pl.DataFrame) else {"series": _packed(value.to_frame())}
    if isinstance(value, Mapping):
        return {"mapping": {key: _document(each) for key, each in value.items()}}
    if isinstance(value, list | tuple):
        return {type(value).__name__: [_document(each) for each in value]}
    if type(value).__module__ == "numpy":
        return {"array": value.tolist(), "dtype": value.dtype.name} if value.shape else value.item()
    if type(value).__name__ not in _CLASSES:
        raise TypeError(type(value).__name__)
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, ValueSet) and value.compute:
        fields["compute"] = value.compute()
    return {"class": type(value).__name__, "fields": {name: _document(each) for name, each in fields.items()}}


def _value(document: Any) -> Any:
    match document:
        case {"instrument": given}:
            return instrument(given) if isinstance(given, str) else described(given)
        case {"shipped": id}:
            return resolve.by_id(id)
        case {"frame": text}:
            return _unpacked(text)
        case {"series": text}:
            return _unpacked(text).to_series()
        case {"mapping": items}:
            return {key: _value(each) for key, each in items.items()}
        case {"list": items}:
            return list(map(_value, items))
        case {"tuple": items}:
            return tuple(map(_value, items))
        case {"array": items, "dtype": dtype}:
            return importlib.import_module("numpy").array(items, dtype)
        case {"class": name, "fields": items}:
            fields = {field: _value(each) for field, each in items.items()}
            if fields.get("compute") is not None:
                fields["compute"] = fields["compute"].clone
            return _class(name)(**fields)
    return document


def _keep(handle: str, value: Any) -> Any:
    _recent[handle] = value
    _recent.move_to_end(handle)
    while len(_recent) > _KEPT:
        _recent.popitem(last=False)
    return value


def store(value: Any) -> tuple[str, str | None]:
    """An object's handle, which is the same for equal objects in any session; and its text, if it has one."""
    try:
        text = json.dumps({"format_version": FORMAT_VERSION, "value": _document(value)})
    except TypeError:
        text = None
    handle = hashlib.sha256(text.encode()).hexdigest()[:32] if text else os.urandom(16).hex()
    _keep(handle, value)
    return handle, text


def recall(handle: str) -> Any:
    """The object, or None if it must be restored from its text."""
    return _keep(handle, _recent[handle]) if handle in _recent else None


def restore(handle: str, text: str) -> Any:
    try:
        document = json.loads(text)
        if document["format_version"] <= FORMAT_VERSION:
            return _keep(handle, _value(document["value"]))
    except (ValueError, KeyError, TypeError, OSError, pl.exceptions.PolarsError) as error:
        raise DataError(f"This object is damaged ({reason(error)}). Make it again.") from error
    raise DataError("A newer hsuv made this object. Upgrade the package, and run hsuv_setup().")
