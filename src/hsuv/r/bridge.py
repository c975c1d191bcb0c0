"""Answering R: one call of a public function per message. r_bridge/R/call.R is the other end."""

from __future__ import annotations

import inspect
import json
import os
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import hsuv
from hsuv.errors import HsuvError, HsuvWarning, UsageError, listed, quoted, speaking
from hsuv.files import labels as label_files
from hsuv.r import columnwise, transport
from hsuv.r.frames import Needs
from hsuv.r.messages import Exchange, r_class
from hsuv.r.transport import Transport
from hsuv.storage import reason

PROTOCOL = 2
_OUT_OF_STEP = "The package and its environment are of different releases. Run hsuv_setup() again, and restart R."


def public_functions() -> dict[str, Callable[..., Any]]:
    """Every public function, by its name in R less the prefix `hsuv_`."""
    found = {name: getattr(module, name) for module in (hsuv, hsuv.valuation) for name in dir(module)}
    return {name: each for name, each in found.items() if inspect.isfunction(each)}


def _function(name: str) -> Any:
    if name == "pixels":
        from hsuv.r import pictures

        return pictures.pixels
    if name in ("utilities", "table", "offsets"):
        return getattr(columnwise, name)
    module = hsuv if name in dir(hsuv) else hsuv.valuation
    if name not in dir(module):
        raise UsageError(_OUT_OF_STEP)
    return getattr(module, name)


def _called(function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    positional = [arguments.pop(name) for name in list(arguments) if name.isdecimal()]
    signature = inspect.signature(function)
    try:
        signature.bind(*positional, **arguments)
    except TypeError as error:
        names = re.findall("'(.*?)'", str(error))
        if "missing" in str(error).partition("'")[0]:
            raise UsageError(f"The argument `{names[0]}` is missing, with no default.") from None
        fault = f"There is no argument {quoted(names[0])}" if "unexpected" in str(error) else "Name each option"
        known = [
            name for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD and name != "named"
        ]
        raise UsageError(f"{fault}. The arguments are {listed(known, 30)}.") from None
    return function(*positional, **arguments)


def _run(request: Mapping[str, Any], exchange: Exchange) -> Any:
    if request["protocol"] != PROTOCOL:
        raise UsageError(_OUT_OF_STEP)
    os.environ["HSUV_HOME"] = request["home"]
    name, given = request["name"], request["arguments"] or {}
    if "labels" in given:
        exchange.coding = label_files.coding(
            **{key: exchange.read(given[key]) for key in ("missing", "labels") if key in given}
        )
    arguments = {key: exchange.read(value) for key, value in given.items()}
    if "object" not in request:
        return exchange.write(_called(_function(name), arguments))
    owner = exchange.read(request["object"])
    if name.startswith("_") or not hasattr(owner, name):
        return None
    member = getattr(owner, name)
    if not inspect.ismethod(member):
        return exchange.write(member)
    return exchange.write(_called(member, arguments)) if request.get("invoke") else {"type": "method"}


def _in_r(message: object) -> str:
    """R says NA for null. The user's own text, in quotes, stays as it is."""
    return re.sub(r'("(?:[^"\\]|\\.)*")|\bnull\b', lambda match: match[1] or "NA", str(message))


def _is_interrupt(error: BaseException | None) -> bool:
    """While Python loads a module, reticulate calls R. If R meets Ctrl-C there, it comes back as a nameless error.

    >>> _is_interrupt(RuntimeError("(Unknown exception occurred)")), _is_interrupt(RuntimeError("other"))
    (True, False)
    """
    if error is None:
        return False
    is_from_r = isinstance(error, RuntimeError) and str(error).strip() == "(Unknown exception occurred)"
    return is_from_r or isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__cause__ or error.__context__)


def answer(text: str, link: Transport) -> str:
    """Never raises: an error goes back as data, and R signals it as a condition of its own."""
    request = json.loads(text)
    exchange = Exchange(link, scores="object" not in request and request["name"] in ("score", "utilities"))
    reply: dict[str, Any]
    with speaking("r"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HsuvWarning)
        try:
            reply = {"value": _run(request, exchange)}
        except Needs as asking:
            return json.dumps({"needs": asking.need})
        except HsuvError as error:
            exchange.placed.clear()
            classes = [r_class(each.__name__) for each in type(error).__mro__ if issubclass(each, HsuvError)]
            problems = exchange.write(getattr(error, "problems", None))
            reply = {"error": _in_r(error), "classes": classes, "problems": problems}
        except BaseException as error:
            message = "hsuv cannot use these arguments. Check their types against the help page."
            reply = {"error": message, "classes": ["hsuv_error"], "cause": f"{type(error).__name__}: {reason(error)}"}
            reply = {"interrupted": True} if _is_interrupt(error) else reply
    return json.dumps(reply | {"warnings": [_in_r(each.message) for each in caught if each.category is HsuvWarning]})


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
