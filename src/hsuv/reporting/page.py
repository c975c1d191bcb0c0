"""The whole page."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Unpack

import polars as pl

import hsuv
from hsuv.analysis.choice import require_qalys
from hsuv.analysis.pairs import Extras
from hsuv.analysis.rows import Pairing, Study, as_list
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import UsageError, listed, option, optional, phrase, quoted, spelled
from hsuv.reporting import cohort as cohorts
from hsuv.reporting import markup, sections
from hsuv.reporting.cohort import Cohort
from hsuv.reporting.markup import HIDDEN, note, table, tag
from hsuv.reporting.tables import Tables
from hsuv.storage import replacing

_MOST_GROUPS = 50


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
    **options: Unpack[Pairing],
) -> None:
    """Write a registry's report as one HTML page, which works offline and holds no patient-level data.

    value_set: further sets in a list are compared with the first.
    threshold: counts below it are suppressed, with any that would give them away; 1 shows all.
    vas: the EQ VAS column of each set of responses, if its name does not say so.
    years: the time between the two visits, for QALYs.
    age, sex: those columns, for the population norm.
    provider, predicted, covariates: as in `provider_gain`. `provider_only={"revision": 0}` limits
        that comparison to some people.

    Visits are found as in `pareto_change`, and long data by columns such as `id` and `time`. With
    `by`, each group gets its own report.
    """
    optional("matplotlib", "charts")
    sets, study = resolve.several(value_set), Study.of(data, options, Pairing)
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
    if not isinstance(threshold, int) or threshold < 1:
        raise UsageError(f"{option('threshold')} must be a whole number from 1, not {spelled(threshold)}.")
    if (age is None) != (sex is None) or (provider is None and (predicted or covariates or provider_only)):
        raise UsageError(
            f"{option('age')} goes with {option('sex')}, and the options for providers with {option('provider')}."
        )
    mix = {f"covariate {n}": name for n, name in enumerate(as_list(covariates))}
    only = {f"only {n}": name for n, name in enumerate(provider_only or ())}
    named = {"provider": provider, "predicted": predicted, "age": age, "sex": sex}
    measures = [name for name in (predicted, age, *mix.values()) if name]
    extras = Extras({key: name for key, name in named.items() if name} | mix | only, measures)
    cohort = cohorts.gather(study, sets[0].instrument, extras)
    study.warn_of_codes(mix.values())
    if "after" not in cohort.visits and (provider or years is not None):
        raise UsageError(
            f"{option('provider')} and {option('years')} need two visits. "
            f"Name them with {option('before')} and {option('after')}."
        )
    scores, groups = cohorts.vas_summary(cohort, vas), study.groups
    ages = cohort.crowd.counts("age", "sex").filter("usable") if age else None
    wanted = {key: (provider_only or {})[name] for key, name in only.items()}
    gains = cohorts.provider_gains(cohort, sets[0], list(mix), wanted) if provider else None
    parts = (
        cohort.counts.sort(groups, nulls_last=True, maintain_order=True).partition_by(groups)
        if groups
        else [cohort.counts]
    )
    large = [part for part in parts if cohort.size(part) >= threshold]
    if len(large) > _MOST_GROUPS:
        raise UsageError(
            f"{option('by')} makes {len(large):,} groups, and a report holds {_MOST_GROUPS}. For providers, "
            f"use {option('provider')}."
        )

    body = list(_opening(cohort, sets[0], threshold, len(large) < len(parts)))
    for part in large:
        key = part.select(groups).head(1)
        name = ", ".join(
            f"{by}: {'(none)' if value is None else value}"
            for by, value in zip(study.grouping, key.row(0) if groups else (), strict=True)
        )
        used = part.filter("usable")
        tables = Tables(used, sets[0], cohort.visits, threshold)
        body += ["<section>", tag("h2", name or "Results"), *sections.quality(part, cohort, threshold)]
        body += sections.utility(tables, None if scores is None else cohort.of_group(scores, part), threshold)
        body += () if ages is None else sections.population(cohort.of_group(ages, part), threshold)
        body += sections.changes(tables) if "after" in cohort.visits else ()
        body += sections.profiles(tables)
        body += sections.value_sets(tables, sets, years) if len(sets) > 1 or years is not None else ()
        body += () if gains is None else sections.funnel(cohort.of_group(gains, part), used, threshold)
        body.append("</section>")
    body += ["<section>", *_methods(cohort, sets, threshold, provider, predicted, list(mix.values())), "</section>"]
    with replacing(path) as temporary:
        temporary.write_text(markup.page(title or f"{sets[0].instrument.name} report", body), encoding="utf-8")


def _opening(cohort: Cohort, chosen: ValueSet, threshold: int, some_too_small: bool) -> Iterator[str]:
    yield tag("p", f"Value set {chosen.id}: {chosen.description}.")
    read = [f"Responses were read from {each}." for each in cohort.responses]
    if cohort.study.time:
        read.append(
            f"People are told apart by {listed(cohort.study.ids)}, and visits by {listed([cohort.study.time])}."
        )
    if "after" in cohort.visits:
        read.append(f"Before is {quoted(cohort.visits['before'])}, and after is {quoted(cohort.visits['after'])}.")
    if threshold > 1:
        read.append(
            f"{HIDDEN} marks a count below {threshold}, or a figure that would give one away; charts leave these blank."
        )
    yield note(" ".join([*read, chosen.instrument.key]).strip())
    if cohort.repeats:
        yield tag(
            "p",
            f"Some people have several rows, by {listed(cohort.repeats.ids)}. Every count below is of rows, not of "
            "people, and the intervals are too narrow.",
        )
    if some_too_small:
        yield note(f"Groups with fewer than {threshold} people to analyse are not shown.")
    # The values themselves are left out: a stray cell can hold a name.
    problems = cohort.problems.group_by("column", "reason", maintain_order=True).agg(pl.col("count").sum())
    if len(problems):
        yield tag("h3", "Problems in the responses")
        counts = pl.when(pl.col("count") >= threshold).then("count")
        yield table(problems.with_columns(count=counts), {"column": "Column", "reason": "Problem", "count": "Rows|,"})


def _methods(
    cohort: Cohort,
    sets: Sequence[ValueSet],
    threshold: int,
    provider: str | None,
    predicted: str | None,
    covariates: list[str],
) -> Iterator[str]:
    first, paired = sets[0], "after" in cohort.visits
    sentences = [
        f"{first.instrument.name} responses were converted to utilities with the {first.description} "
        f"({first.citation}), "
        f"using hsuv {hsuv.__version__}.",
        "Responses with a missing or invalid level were left out, and nothing was imputed.",
        "Some people gave several rows, and each row was counted." if cohort.repeats else "",
        "The analysis covers people with complete responses at both visits." if paired else "",
        f"Shares and means were weighted by {cohort.study.weights}, with linearised standard errors."
        if cohort.study.weights
        else "",
        "Confidence intervals are at 95%, from Student's t.",
        "The diversity of profiles was described by Shannon's indices, in bits, and the health state density index.",
    ]
    if paired:
        sentences.append(
            "Change was classed as improved (better on some dimension and worse on none), worse, mixed, the same, "
            "or no "
            "problems at either visit. The probability of superiority counts ties as a half, "
            "and the effect size is the "
            "mean change over the standard deviation at the first visit."
        )
    if provider:
        model = (
            f"the predicted scores in {predicted}"
            if predicted
            else f"a linear regression on {', '.join(['the utility before', *covariates])}"
        )
        sentences.append(
            f"Providers' gains were adjusted for case mix by {model}, and compared with 95% and 99.8% funnel limits."
        )
    sentences += [f"The results were repeated with the {each.description} ({each.citation})." for each in sets[1:]]
    if threshold > 1:
        sentences.append(
            f"Counts below {threshold} were suppressed, with further counts from which they could be derived."
        )
    yield tag("h2", "Methods")
    yield tag("p", " ".join(filter(None, sentences)))
    for each in sets:
        yield note(" ".join([f"{each.id}: {each.provenance}", *each.notes]))
