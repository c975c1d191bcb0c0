"""`report`: its options, and the order of its sections."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from hsuv.analysis.choice import require_qalys
from hsuv.analysis.cluster import COUNT
from hsuv.analysis.pairs import Extras
from hsuv.analysis.rows import MeanOfPairs, Study, as_list
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import UsageError, listed, once_each, option, optional, phrase, quoted, unused, warn, whole
from hsuv.mapping.demographics import SexCodes
from hsuv.reporting import cohort, exports, markup
from hsuv.reporting.blocks import Section, Text
from hsuv.reporting.results import Results
from hsuv.reporting.sections import change, methods, over_time, people, population, responses, utility, value_sets
from hsuv.reporting.sections import providers as provider_section
from hsuv.reporting.sections import vas as vas_section
from hsuv.reporting.sections.providers import Comparison
from hsuv.storage import replacing

_LEAST_FOR_A_PROVIDER = 30


def report(
    data: Any,
    value_set: ValueSetLike,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    threshold: int = 10,
    vas: str | Sequence[str] | None = None,
    years: float | None = None,
    age: str | None = None,
    sex: str | None = None,
    provider: str | None = None,
    predicted: str | None = None,
    covariates: Sequence[str] | str | None = None,
    provider_only: Mapping[str, Any] | None = None,
    min_provider: int = _LEAST_FOR_A_PROVIDER,
    overdispersion: bool | str = False,
    norms: Any = None,
    sex_codes: SexCodes = None,
    visits: Sequence[Any] | None = None,
    tables: str | os.PathLike[str] | None = None,
    **options: Unpack[MeanOfPairs],
) -> None:
    """Write a registry's report as one HTML page, which works offline and holds no patient-level data.

    value_set: further sets in a list are compared with the first.
    threshold: counts below it are suppressed, and any that would give them away are rounded or suppressed; 1 shows all.
    vas: the EQ VAS column of each set of responses, if its name does not say so.
    years: the time between the two visits, for QALYs.
    age, sex: those columns, for the population norm. `norms` and `sex_codes` are as in `expected_utility`.
    provider, predicted, covariates, overdispersion: as in `provider_gain`. `provider_only={"revision": 0}` limits
        that comparison to some people, and providers with fewer than `min_provider` are not shown.
    visits: from first to last, if there are three or more and their names do not show the order.
    tables: also save every table, as an .xlsx file or as a .zip of CSV files.

    Visits are found as in `pareto_change`, and long data by columns such as `id` and `time`. Of three or more, the
    first and the last are compared, unless you name two. With `by`, the groups stand side by side.
    """
    optional("matplotlib", "charts")
    sets, study = resolve.several(value_set), Study.of(data, options, MeanOfPairs)
    _require_reportable(sets, age, years)
    whole("threshold", threshold, 1)
    whole("min_provider", min_provider, 1)
    if (age is None) != (sex is None) or (provider is None and (predicted or covariates or provider_only)):
        raise UsageError(
            f"{option('age')} goes with {option('sex')}, and the options for providers with {option('provider')}."
        )
    if age is None:
        unused(f"without {option('age')} and {option('sex')}", norms=norms is not None, sex_codes=bool(sex_codes))
    if provider is None:
        is_set = min_provider != _LEAST_FOR_A_PROVIDER
        unused(f"without {option('provider')}", overdispersion=bool(overdispersion), min_provider=is_set)
    save_tables = None if tables is None else exports.writer_for(tables)
    providers = None
    if provider is not None:
        providers = Comparison(
            provider, predicted, as_list(covariates), provider_only or {}, min_provider, overdispersion
        )

    with once_each():
        columns = (providers.columns if providers else {}) | ({"age": age, "sex": sex} if age and sex else {})
        extras = Extras(columns, [name for name in (predicted, age, *as_list(covariates)) if name])
        results = Results(cohort.gather(study, sets[0].instrument, extras, visits), sets, threshold)
        study.warn_of_codes(as_list(covariates))
        if not results.is_paired and (provider or years is not None):
            raise UsageError(
                f"{option('provider')} and {option('years')} need two visits. "
                f"Name them with {option('before')} and {option('after')}."
            )
        _warn_of_few(results, chose_visits=study.after is None)
        if results.parts:
            norm = population.section(results, norms, sex_codes) if age else None
            sections = _sections(results, vas, years, norm, providers)
        else:
            too_few = f"There are fewer than {threshold} people to analyse{' in each group' * bool(study.by)}."
            sections = [Section("Who is included", [Text(f"{too_few} No result is shown.")], [too_few])]
        sections.append(methods.section(results, providers))
    page = markup.page(title or f"{results.system.name} report", _lead(results), sections)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
        if tables is not None and save_tables is not None:
            with replacing(tables) as other:
                other.write_bytes(save_tables(markup.tables_of(sections)))


def _warn_of_few(results: Results, *, chose_visits: bool) -> None:
    counts, series = results.cohort.counts, list(results.cohort.series)
    paired, begun = counts.filter("usable")[COUNT].sum(), counts.drop_nulls("before")[COUNT].sum()
    if series and chose_visits and 2 * paired < begun:
        warn(
            f"The report compares the first visit with the last, {quoted(series[-1])}, and only {paired:,} of "
            f"{begun:,} "
            f"people have both. For an earlier one, pass {option('visits', series[:-1])}."
        )
    elif not results.parts:
        warn(f"The report shows no result: there are too few people for its {option('threshold', results.threshold)}.")


def _require_reportable(sets: Sequence[ValueSet], age: str | None, years: float | None) -> None:
    if len({each.instrument for each in sets}) > 1:
        raise UsageError(
            f"The value sets {listed(each.id for each in sets)} score different instruments. A crosswalk id may serve."
        )
    if not (instrument := sets[0].instrument).is_listed:
        analyses = phrase(python="such as mean_change()", cli="of `hsuv table`", r="such as hsuv_mean_change()")
        raise UsageError(
            f"A report needs a list of every state, and {instrument.name} has too many. Use the analyses {analyses}."
        )
    if age is not None and not instrument.makes_qalys:
        raise UsageError(
            f"The population norms are utilities, and {instrument.name} scores are not. "
            f"Leave out {option('age')} and {option('sex')}."
        )
    if years is not None:
        require_qalys(sets[0])


def _sections(
    results: Results, vas: Any, years: float | None, norm: Section | None, providers: Comparison | None
) -> list[Section]:
    found = [people.section(results), utility.section(results)]
    found += [change.section(results)] if results.is_paired else []
    found += [over_time.section(results)] if results.cohort.series else []
    found += filter(None, [responses.levels(results), vas_section.section(results, vas), norm])
    found += [provider_section.section(results, providers)] if providers else []
    if years is not None or len(results.sets) > 1:
        measures = value_sets.measures(results, years)
        found += [] if years is None else [value_sets.qalys(results, measures, years)]
        found += [value_sets.sensitivity(results, measures)] if len(results.sets) > 1 else []
    return [*found, responses.profiles(results)]


def _lead(results: Results) -> str:
    lead = f"Responses were scored with the {results.chosen.description}."
    return f"{lead} {people.order_of_visits(results)}" if results.is_paired else lead
