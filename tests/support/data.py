"""Third-party files, which are read in place and are no part of the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("HSUV_REFERENCE_DATA") or ROOT.parent / "shared").resolve()

EQ5D = ["mo", "sc", "ua", "pd", "ad"]
HUI3 = ["vision", "hearing", "speech", "ambulation", "dexterity", "emotion", "cognition", "pain"]
UK_3L, US_3L = "eq5d-3l-uk-1997", "eq5d-3l-us-2005"
ENGLAND, CANADA = "eq5d-5l-england-2018", "hui3-canada-2002"
HIP = "data/nhs_proms_hip_2018_19.csv.zip"


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"{name} is absent: set HSUV_REFERENCE_DATA to the folder of reference data")
    return path


def examples(count):
    """How many a property test draws. `make quick` takes a fifth."""
    return max(2, count // 5) if os.environ.get("HSUV_QUICK") else count


def states(*profiles, names=EQ5D):
    """Level columns for these profiles."""
    return {name: [int(str(profile)[index]) for profile in profiles] for index, name in enumerate(names)}
