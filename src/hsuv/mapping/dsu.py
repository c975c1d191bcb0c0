"""The NICE DSU mapping of responses."""

from __future__ import annotations

from collections.abc import Sequence

from hsuv.engines import engine_for
from hsuv.engines.interface import Plan
from hsuv.errors import default_column
from hsuv.files import labels as label_files
from hsuv.mapping import dsu_store
from hsuv.mapping.demographics import AgeKey, SexCodes, SexKey
from hsuv.mapping.dsu_editions import OF_2026
from hsuv.responses import evidence
from hsuv.responses.coding import Coding, Labels, Missing
from hsuv.responses.columns import Columns
from hsuv.responses.keys import CodedKey, Key
from hsuv.scoring import plan as plans
from hsuv.scoring import verbs
from hsuv.scoring.verbs import Frame


def dsu_plan(
    available: Sequence[str],
    country: str,
    coding: Coding,
    *,
    source: str,
    age: str,
    sex: str,
    sex_codes: SexCodes,
    columns: Columns | None,
    name: str,
) -> Plan:
    table = dsu_store.load(country, source)
    age, sex = default_column(age, "age", available), default_column(sex, "sex", available)
    keys: list[Key] = [AgeKey(age), SexKey.of(sex, sex_codes)]
    keys = [CodedKey(key, coding.by_column[key.column]) if key.column in coding.by_column else key for key in keys]
    return plans.per_class(available, table.value_sets, keys, coding, columns=columns, name=name)


def map_dsu(
    data: Frame,
    country: str,
    *,
    source: str,
    age: str = "age",
    sex: str = "sex",
    sex_codes: SexCodes = None,
    columns: Columns | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
    name: str = "utility",
    annotate: bool | None = None,
    strict: bool = False,
) -> Frame:
    """Add each row's utility on the other EQ-5D version's scale, by the NICE DSU mapping.

    country: as `dsu_tables` lists it. "uk-2026" pairs the UK 1997 and UK 2026 sets, and "uk" the UK 1997 and
        England 2018 sets.
    source: the version of the responses, "eq5d-5l" or "eq5d-3l".
    age: a column of years, or of bands such as "45-49" that lie within one DSU band.
    sex: a column of words, or of the codes declared in `sex_codes={1: "male", 2: "female"}`.
    annotate: also add `utility_method` and `utility_scale`. That is the default for a table of 2026.

    An age under 18, a missing age or another sex gives null and is reported. The other options are
    those of `score`. Run `import_dsu` once first: hsuv does not ship the tables.
    """
    engine, coding = engine_for(data), label_files.coding(missing, first_level, labels)
    plan = dsu_plan(
        evidence.of(engine.rows, coding),
        country,
        coding,
        source=source,
        age=age,
        sex=sex,
        sex_codes=sex_codes,
        columns=columns,
        name=name,
    )
    table = dsu_store.load(country, source)
    origin = {f"{name}_method": table.method, f"{name}_scale": table.scale}
    annotate = table.edition == OF_2026 if annotate is None else annotate
    scored: Frame = verbs.run(engine, plan, strict=strict, texts=origin if annotate else None)
    return scored
