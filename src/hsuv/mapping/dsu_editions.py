"""The pairs of value sets in each edition of the NICE DSU tables, and the names that they go by."""

from __future__ import annotations

from dataclasses import dataclass

EARLIER, OF_2026, UNRECORDED = "before 2026", "2026", "not recorded"
SOURCES = ("eq5d-3l", "eq5d-5l")


@dataclass(frozen=True)
class Pair:
    """`key` names its stored table. `sets` are its 3L and 5L value set, or None where the catalogue has none."""

    key: str
    column: str
    edition: str
    sets: tuple[str | None, str | None]
    # What it is also called, while no table with that very key is stored.
    short: str

    def set_of(self, version: str) -> str | None:
        return self.sets[SOURCES.index(version)]


def _sets(three: str | None, five: str | None) -> tuple[str | None, str | None]:
    return three and f"eq5d-3l-{three}", five and f"eq5d-5l-{five}"


# By the name of their columns.
_IN_BOTH = {
    "China": ("china-2014", "china-2017"),
    "Germany": ("germany-2005", "germany-2018"),
    "Japan": ("japan-2002", "japan-2016-dce"),
    "Netherlands": ("netherlands-2006", "netherlands-2016"),
    "South_Korea": ("south-korea-2009", "south-korea-2016"),
    "Spain": ("spain-2001", "spain-2018"),
}
_NEW_IN_2026 = {
    "Australia": ("australia-2011", "australia-2023"),
    "Belgium": ("belgium-2010-vas", "belgium-2022"),
    "Canada": ("canada-2012", "canada-2016"),
    "Denmark": ("denmark-2009", "denmark-2021"),
    "France": ("france-2013", "france-2020"),
    "Hungary": ("hungary-2020", "hungary-2020"),
    "Iran": ("iran-2019", "iran-2023"),
    "Italy": ("italy-2013", "italy-2022"),
    "Malaysia": ("malaysia-2012-vas", "malaysia-2019"),
    "Pakistan": ("pakistan-2023", None),
    "Poland": ("poland-2010", "poland-2019"),
    "Portugal": ("portugal-2014", "portugal-2019"),
    "Romania": (None, "romania-2022"),
    "Singapore": ("singapore-2014", "singapore-2025"),
    "Taiwan": ("taiwan-2013", "taiwan-2018"),
    "Thailand": ("thailand-2011", "thailand-2018"),
    "Trinidad_and_Tobago": ("trinidad-and-tobago-2016", "trinidad-and-tobago-2024"),
    "USA": ("us-2005", "us-2019"),
}
_ENGLAND = _sets("uk-1997", "england-2018")


def _name(column: str) -> str:
    return "us" if column == "USA" else column.lower().replace("_", "-")


UK_2026 = Pair("uk-2026", "UK_2026", OF_2026, _sets("uk-1997", "uk-2026"), "uk-2026")
PAIRS = (
    *(Pair(_name(column), column, EARLIER, _sets(*sets), _name(column)) for column, sets in _IN_BOTH.items()),
    Pair("uk", "UK", EARLIER, _ENGLAND, "uk"),
    UK_2026,
    Pair("england-2018", "England_2018", OF_2026, _ENGLAND, "uk"),
    *(
        Pair(f"{_name(column)}-2026", column, OF_2026, _sets(*sets), _name(column))
        for column, sets in sorted((_IN_BOTH | _NEW_IN_2026).items())
    ),
)
