"""For MkDocs: the README becomes the site's first page, and the docstrings its reference."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_type_hints

from mkdocs.structure.files import File, Files

import hsuv

_INTRODUCTION = """# Functions

Each function is also in R, as `hsuv_` and its name. The options that many share are described under
[scoring](scoring.md), [analysis](analysis.md) and [valuation](valuation.md). Those shown as `name=...` are off or found
unless you give them.
"""


def _markdown(text: str) -> str:
    """Lines such as `name: what it is` become a list, and examples become code."""
    paragraphs = []
    for each in inspect.cleandoc(text).split("\n\n"):
        if each.startswith(">>>"):
            paragraphs.append(f"```pycon\n{each}\n```")
        else:
            paragraphs.append(re.sub(r"(?m)^([a-z_0-9]+(?:, [a-z_0-9]+)*): ", r"\n- **\1**: ", each))
    return "\n\n".join(paragraphs)


def _signature(name: str, function: Any) -> str:
    parts = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if each.kind == each.VAR_KEYWORD and (shared := get_args(get_type_hints(function)[each.name])):
            parts += ["*"] * ("*" not in parts) + [f"{option}=..." for option in shared[0].__annotations__]
        elif each.name != "self":
            parts.append(str(each.replace(annotation=each.empty)))
    joined = ", ".join(parts)
    return f"{name}({joined})" if len(joined) < 70 else f"{name}(\n    " + ",\n    ".join(parts) + ",\n)"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"## {name.removeprefix('hsuv.')}"
    if inspect.isfunction(value):
        yield f"```text\n{_signature(name, value)}\n```"
    yield _markdown(value.__doc__)
    classes = [each for each in getattr(value, "__mro__", ()) if each.__module__.startswith("hsuv")]
    for member, own in {member: own for each in reversed(classes) for member, own in vars(each).items()}.items():
        if member[0] != "_" and (inspect.isfunction(own) or isinstance(own, property)) and own.__doc__:
            yield f"`.{_signature(member, own) if inspect.isfunction(own) else member}`: {_markdown(own.__doc__)}"


def reference() -> str:
    found = {
        f"{each.__name__}.{name}": getattr(each, name)
        for each in (hsuv, hsuv.valuation, hsuv.app)
        for name in each.__all__
    }
    shown = {name: each for name, each in found.items() if inspect.isfunction(each) or inspect.isclass(each)}
    ordered = sorted(shown, key=lambda name: (inspect.isclass(shown[name]), name.count("."), name))
    return "\n\n".join([_INTRODUCTION, *(part for name in ordered for part in _entry(name, shown[name]))])


def on_files(files: Files, config: Any) -> Files:
    readme = (Path(config.docs_dir).parent / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    files.append(File.generated(config, "reference.md", content=reference()))
    return files
