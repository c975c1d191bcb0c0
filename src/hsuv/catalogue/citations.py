"""A value set's reference as text, BibTeX or RIS."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

STYLES = ("text", "bibtex", "ris")
Source = Mapping[str, Any]
_ET_AL = "et al"


def _sentence(text: object) -> str:
    return str(text) if str(text).endswith((".", "?")) else f"{text}."


def as_text(source: Source, year: int | None) -> str:
    """
    >>> as_text({"authors": "Doe A", "title": "Values", "journal": "J", "year": 2001, "volume": "3"}, None)
    'Doe A. Values. J. 2001;3.'
    """
    if "text" in source:
        return str(source["text"])
    links = [
        f"{start}{source[key]}" for key, start in (("doi", "doi:"), ("pubmed", "PMID "), ("url", "")) if key in source
    ]
    if "authors" not in source:
        first = [f"{source['first_author']} (first author) {year or ''}".strip()] if "first_author" in source else []
        return ", ".join([*first, *links]) or "no citation given"
    when = "".join(
        f"{start}{source[key]}" for key, start in (("year", ""), ("volume", ";"), ("pages", ":")) if key in source
    )
    parts = [*(source.get(key) for key in ("authors", "title", "journal")), when, ", ".join(links), source.get("note")]
    return " ".join(map(_sentence, filter(None, parts)))


def _authors(source: Source) -> list[str]:
    """Each as "Surname, A. B.", from "Surname AB". A group keeps its name as it is."""
    names = re.split(r"\s*[,;]\s*", source.get("authors") or source.get("first_author", ""))
    found = []
    for name in filter(None, names):
        surname, _, initials = name.rpartition(" ")
        is_person = surname and initials.isupper()
        found.append(f"{surname}, {' '.join(f'{each}.' for each in initials if each.isalpha())}" if is_person else name)
    return found


def _fields(source: Source, year: int | None) -> dict[str, Any]:
    volume, _, issue = str(source.get("volume", "")).rstrip(")").partition("(")
    note = source.get("text") or source.get("note")
    doi = re.search(r"doi:([^\s,;]+)", source.get("text", ""))
    known = {"year": year, "doi": doi and doi[1], **source, "volume": volume, "number": issue, "note": note}
    return {name: value for name, value in known.items() if value}


def _is_article(fields: Source) -> bool:
    return "journal" in fields and ("volume" in fields or "doi" in fields)


def _in_tex(text: object) -> str:
    special = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    return re.sub(r"[\\~^{}&%$#_]", lambda match: special.get(match[0], f"\\{match[0]}"), str(text))


def as_bibtex(source: Source, year: int | None, key: str) -> str:
    fields = _fields(source, year)
    names = (
        "others" if each == _ET_AL else _in_tex(each) if "," in each else f"{{{_in_tex(each)}}}"
        for each in _authors(source)
    )
    entries = {"author": " and ".join(names), "title": f"{{{_in_tex(fields['title'])}}}" if "title" in fields else ""}
    entries["journal" if _is_article(fields) else "howpublished"] = _in_tex(fields.get("journal", ""))
    entries |= {name: _in_tex(fields.get(name, "")) for name in ("year", "volume", "number", "note")}
    entries |= {"pages": _in_tex(fields.get("pages", "")).replace("-", "--"), "pmid": fields.get("pubmed", "")}
    entries |= {name: re.sub("[{}]", "", fields.get(name, "")) for name in ("doi", "url")}
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in entries.items() if value)
    return f"@{'article' if _is_article(fields) else 'misc'}{{{re.sub(r'[^A-Za-z0-9]+', '-', key)},\n{lines}}}"


def as_ris(source: Source, year: int | None) -> str:
    fields = _fields(source, year)
    fields["first_page"], _, last = str(fields.get("pages", "")).partition("-")
    fields["last_page"] = last and fields["first_page"][: max(0, len(fields["first_page"]) - len(last))] + last
    tags = {"TI": "title", "T2": "journal", "PY": "year", "VL": "volume", "IS": "number", "SP": "first_page"}
    tags |= {"EP": "last_page", "DO": "doi", "AN": "pubmed", "UR": "url", "N1": "note"}
    lines = [
        ("TY", "JOUR" if _is_article(fields) else "GEN"),
        *(("AU", each) for each in _authors(source) if each != _ET_AL),
    ]
    lines += [(tag, fields[name]) for tag, name in tags.items() if fields.get(name)]
    return "".join(f"{tag}  - {' '.join(str(value).split())}\n" for tag, value in lines) + "ER  - "
