"""The usual names of the columns that tell people, visits and imputations apart."""

from __future__ import annotations

from collections.abc import Sequence

from hsuv.responses.names import fold

_USUAL_IDS = ("id", "patient", "patientid", "person", "personid", "subject", "subjectid", "usubjid", "recordid")
IDS: tuple[str, ...] = (
    *_USUAL_IDS,
    "respondent",
    "respondentid",
    "participant",
    "participantid",
    "subjid",
    "patid",
    "pid",
)
IDS += ("ptid", "pidp", "mrn", "nhsnumber", "nhsno", "studyno", "studynumber", "caseid", "patientno")
_USUAL_TIMES = ("time", "visit", "timepoint")
TIMES = (*_USUAL_TIMES, "redcapeventname")
IMPUTATIONS = ("imp", "imputation", "imputationnumber", "mim", "impno")


def named_like(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    return [name for name in names if fold(name) in wanted and names.count(name) == 1]


def sole_id(names: Sequence[str]) -> str | None:
    found = named_like(names, _USUAL_IDS) or named_like(names, IDS)
    return found[0] if len(found) == 1 else None


def sole_time(names: Sequence[str]) -> str | None:
    found = named_like(names, _USUAL_TIMES) or named_like(names, TIMES)
    return found[0] if len(found) == 1 else None
