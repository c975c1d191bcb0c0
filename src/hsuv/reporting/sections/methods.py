"""The methods, and how the data were read."""

from __future__ import annotations

from collections.abc import Iterator

import hsuv
from hsuv.errors import listed, quoted
from hsuv.reporting.blocks import Section, Text
from hsuv.reporting.results import Results
from hsuv.reporting.sections import people
from hsuv.reporting.sections.providers import Comparison


def section(results: Results, providers: Comparison | None) -> Section:
    found = Section("Methods")
    paragraphs = [
        _scoring(results),
        _statistics(results),
        _providers(providers),
        _disclosure(results),
        _reading(results),
    ]
    found.add(*(Text(text) for each in paragraphs if (text := " ".join(each))), people.problems(results))
    found.add(
        *(
            Text(" ".join([f"{each.id}: {each.evidence_in_words}", *each.notes_on_results]), is_note=True)
            for each in results.sets
        )
    )
    return found


def _scoring(results: Results) -> Iterator[str]:
    first, *others = results.sets
    yield f"{results.system.name} responses were scored with the {first.description}, using hsuv {hsuv.__version__}."
    yield f"Its source is: {first.citation.rstrip('.')}."
    for each in others:
        yield f"The results were repeated with the {each.description} ({each.citation.rstrip('.')})."
    yield "Responses with a missing or invalid level were left out, and nothing was imputed."
    if results.cohort.repeats:
        yield f"Some people gave several rows, by {listed(results.cohort.repeats.ids)}, and each row was counted."
    if results.is_paired:
        yield "Unless a table says otherwise, it covers those with complete responses at both visits."


def _statistics(results: Results) -> Iterator[str]:
    study = results.study
    yield "Confidence intervals (CI) are at 95%, from Student's t. SD is the standard deviation."
    if study.weights:
        yield f"Shares and means were weighted by {quoted(study.weights)}, with linearised standard errors."
    design = [
        f"{kind} by {quoted(name)}" for kind, name in (("clustering", study.cluster), ("strata", study.strata)) if name
    ]
    if design:
        yield f"The intervals allow for {' and '.join(design)}."


def _providers(given: Comparison | None) -> Iterator[str]:
    if given is None:
        return
    terms = ", ".join(["the utility before", *map(quoted, given.covariates)])
    model = (
        f"the predicted scores in {quoted(given.predicted)}" if given.predicted else f"a linear regression on {terms}"
    )
    yield f"Providers, from {quoted(given.provider)}, were adjusted for case mix by {model}."
    if given.only:
        yield f"The comparison covers those whose {' and '.join(f'{quoted(k)} is {v}' for k, v in given.only.items())}."
    if given.overdispersion:
        kind = "additive" if given.overdispersion is True else given.overdispersion
        yield (
            f"The funnel's limits allow for {kind} overdispersion (Spiegelhalter 2005), with 10% winsorised "
            "at each end."
        )
    else:
        yield "The funnel's limits make no allowance for overdispersion."


def _disclosure(results: Results) -> Iterator[str]:
    if results.threshold > 1:
        yield f"Counts below {results.threshold} were suppressed."
        yield "Counts from which they could be derived were rounded or suppressed, so some tables do not add up."


def _reading(results: Results) -> Iterator[str]:
    study, coding = results.study, results.study.coding
    yield from (f"Responses were read from {each}." for each in results.cohort.responses)
    yield f"Here {results.system.key}." if results.system.key else ""
    if study.time:
        yield f"People are told apart by {listed(study.ids)}, and visits by {quoted(study.time)}."
    if coding.codes:
        yield f"The codes for a missing answer are {listed(coding.codes, 20)}."
