import pytest

import hsuv
from hsuv.instruments import instrument
from hsuv.responses.search import find

from support.data import EQ5D, HUI3

FIVE = instrument("eq5d-5l")


@pytest.mark.parametrize(
    "names",
    [
        "MO|SC|UA|PD|AD",
        "mobility|Self-Care|Usual Activities|pain/discomfort|Anxiety / Depression",
        "Mobility|SelfCare|UsualActivities|PainDiscomfort|anxiety_or_depression",
        "eq5d_mo|eq5d_sc|eq5d_ua|eq5d_pd|eq5d_ad",
        "EQ5DMO|EQ5DSC|EQ5DUA|EQ5DPD|EQ5DAD",
        "eq5d5lmob|eq5d5lself|eq5d5lact|eq5d5lpain|eq5d5lanx",
        "eq5d_mb_5l_uk_eng|eq5d_sc_5l_uk_eng|eq5d_ua_5l_uk_eng|eq5d_pd_5l_uk_eng|eq5d_ad_5l_uk_eng",
        "EQ5D0201|EQ5D0202|EQ5D0203|EQ5D0204|EQ5D0205",
        "EQ5D02-Mobility|EQ5D02-Self-Care|EQ5D02-Usual Activities|EQ5D02-Pain/Discomfort|EQ5D02-Anxiety/Depression",
        "1. Mobility|2. Self-care|3. Usual activities (e.g. some examples)|4. Pain|5. Anxiety",
        "eq_q1_mobility|eq_q2_selfcare|eq_q3_activity|eq_q4_pain|eq_q5_anxiety",
        "Mobilität|Selbstversorgung|Alltägliche Tätigkeiten|Schmerzen / Körperliche Beschwerden|Angst",
        "Mobilité|Autonomie de la personne|Activités courantes|Douleurs/gêne|Anxiété/Dépression",
        "movilidad|cuidado_personal|actividades_cotidianas|dolor_malestar|ansiedad_depresión",
        "Mobilità|Cura della persona|Attività abituali|Dolore o fastidio|Ansia o depressione",
        "mobilidade|cuidados pessoais|atividades habituais|dor|ansiedade",
        "Mobiliteit|Zelfzorg|Dagelijkse activiteiten|Pijn/ongemak|Angst/somberheid",
        "Rörlighet|Personlig vård|Vanliga aktiviteter|Smärtor/besvär|Oro/nedstämdhet",
    ],
)
def test_names_that_people_use_in_any_order(names):
    names = names.split("|")
    (found,) = find(["id", "Oxford Pain", *reversed(names), "admission", "month"], FIVE)
    assert list(found.columns) == names


@pytest.mark.parametrize(
    ("forms", "labels"),
    [
        (["eq5d_{}_bl", "eq5d_{}_fu"], ["eq5d_utility_bl", "eq5d_utility_fu"]),
        (["T1_{}", "T2_{}"], ["T1_utility", "T2_utility"]),
        (["{}1", "{}2", "{}3", "{}4", "{}5"], [f"utility_{n}" for n in range(1, 6)]),
        (["{}", "{}.1"], ["utility", "utility.1"]),
        (["pre{}", "post{}"], ["pre_utility", "post_utility"]),
        (["{} (baseline)", "{} (6 months)"], ["utility (baseline)", "utility (6 months)"]),
        ([f"t{n}_{{}}" for n in range(1, 6)], [f"t{n}_utility" for n in range(1, 6)]),
    ],
)
def test_each_visit_is_found_and_named(forms, labels):
    found = find([form.format(name) for form in forms for name in EQ5D], FIVE)
    assert [each.label("utility") for each in found] == labels


def test_levels_come_before_profiles_and_hui3_has_its_own_names():
    assert find(["profile", *EQ5D], FIVE)[0].columns == tuple(EQ5D)
    assert find(["id", "EQ5D Profile"], FIVE)[0].columns == ("EQ5D Profile",)
    names = [f"HUI3_{name.title()}" for name in HUI3]
    assert list(find([*EQ5D, *names], instrument("hui3"))[0].columns) == names


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([*EQ5D, "Mobility"], 'More than one column could be the dimension mo: "mo", "Mobility"'),
        (["state", "profile"], "More than one column could hold the profiles"),
        (EQ5D[:4], "no partner for ad"),
        ([f"EQ5D{n}" for n in range(1, 6)], r'pass columns=\["EQ5D1", "EQ5D2", "EQ5D3", "EQ5D4", "EQ5D5"\]'),
        (list("abcde"), "Found no EQ-5D-5L responses"),
    ],
)
def test_a_doubtful_choice_is_an_error(names, message):
    with pytest.raises(hsuv.ColumnError, match=message):
        find(names, FIVE)


def test_a_visit_that_lacks_a_column_is_mentioned():
    with pytest.warns(hsuv.HsuvWarning, match="no partner for ad"):
        assert len(find([*EQ5D, *(f"{name}_fu" for name in EQ5D[:4])], FIVE)) == 1


def test_columns_named_for_the_other_version_are_left_out():
    with pytest.warns(hsuv.HsuvWarning, match='"mo_3l" suggests 3L'):
        (found,) = find([f"{name}_{version}" for version in ("3l", "5l") for name in EQ5D], FIVE)
    assert found.columns[0] == "mo_5l"


def test_declared_columns():
    by_name = {"ad": "e", "Mobility": "a", "sc": "b", "ua": "c", "pd": "d"}
    assert find(list("abcde"), FIVE, by_name)[0].columns == tuple("abcde")
    for columns, message in (
        (list("abcd"), "names 4 columns"),
        (list("abcda"), "twice"),
        ({"mo": "a"}, "needs the keys"),
    ):
        with pytest.raises(hsuv.UsageError, match=message):
            find(list("abcde"), FIVE, columns)
    with pytest.raises(hsuv.ColumnError, match='Did you mean "profile"'):
        find(["profile"], FIVE, "Profil")
