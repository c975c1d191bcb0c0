"""DuckDB's macros, named so that EXPORT DATABASE can be imported again.

An export lists macros by name, and each needs those that it calls to exist already. So an inner macro's name
starts with its depth: hsuv_01_trim calls no other, and hsuv_02_small_profile may call it.
"""

from __future__ import annotations

import re
from collections.abc import Collection

_DEFINITION = re.compile(r"^CREATE OR REPLACE MACRO (hsuv_\w+)\((.*?)\) AS\b(.*?);$", re.M | re.S)
_CALL = re.compile(r"\b(hsuv_\w+)\(")
# Format 2's macros for a user's own instrument call these, and are rewritten only by a script that names it.
_OF_FORMAT_2 = "unknown list_of small_place rule_of rounded parts_of large_list capped"
_OF_FORMAT_1 = "digits state_at product years"
_ENDINGS_OF_FORMAT_1 = "profile place first second"  # after the name of an instrument's own macro


def in_export_order(script: str, public: Collection[str]) -> str:
    """The script with numbered names. A public macro that others call becomes a thin cover on its numbered twin."""
    definitions = {match[1]: match for match in _DEFINITION.finditer(script)}
    calls = {name: set(_CALL.findall(match[3])) & definitions.keys() for name, match in definitions.items()}
    called = set[str]().union(*calls.values())
    kept = {*public, *(f"hsuv_{name}" for name in _OF_FORMAT_2.split())}
    depths: dict[str, int] = {}
    for name in definitions:
        depths[name] = 1 + max((depths[other] for other in calls[name]), default=0)
    numbered = {name: f"hsuv_{depth:02}{name[4:]}" for name, depth in depths.items() if name in called}
    lines = [_CALL.sub(lambda call: f"{numbered.get(call[1], call[1])}(", script)]
    for name in sorted(kept & numbered.keys()):
        lines.append(
            f"CREATE OR REPLACE MACRO {name}({definitions[name][2]}) AS {numbered[name]}({definitions[name][2]});"
        )
    return "\n".join(lines) + "\n"


def obsolete(script: str, public: Collection[str]) -> str:
    """Statements that drop what earlier formats left under plain names, since an export of those cannot be imported."""
    names = {match[1] for match in _DEFINITION.finditer(script)} | {f"hsuv_{name}" for name in _OF_FORMAT_1.split()}
    names |= {f"{name}_{ending}" for name in public for ending in _ENDINGS_OF_FORMAT_1.split()}
    names -= {*public, *(f"hsuv_{name}" for name in _OF_FORMAT_2.split())}
    return (
        "".join(f"DROP MACRO IF EXISTS {name};\n" for name in sorted(names))
        + "DROP TABLE IF EXISTS hsuv_long_tables;\n"
    )
