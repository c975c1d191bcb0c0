import json

import pytest

import hsuv

from support.data import ENGLAND, EQ5D

RECORDS = [{"id": "007", "profile": "23245"}, {"id": "é", "profile": 11112}]


def test_json_lines(read):
    rows = [{"id": 1234567890123456789, "mo": 1, "n": 9999999999999999999}] * 200 + [
        {"id": 0.5, "mo": "2 - x", "late": True}
    ]
    found = read("\r\n".join(map(json.dumps, rows)).encode("utf-16"), "data.jsonl")
    assert found.row(0) == ("1234567890123456789", "1", 9999999999999999999, None)
    assert found.row(-1) == ("0.5", "2 - x", None, True)
    assert read('{"a": NaN, "b": "NaN"}\n{"a": 1, "b": "\\" NaN"}', "data.jsonl").rows() == [
        (None, "NaN"),
        (1, '" NaN'),
    ]
    with pytest.raises(hsuv.FileError, match="not a whole JSON"):
        read('{"a": 1}\n{"a": ', "data.jsonl")


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("document", [RECORDS, {"total": 2, "links": [{"next": None}], "data": RECORDS}])
def test_an_array_of_records(read, document, indent):
    assert read(json.dumps(document, indent=indent), "export").rows() == [("007", "23245"), ("é", "11112")]


@pytest.mark.parametrize(("text", "message"), [("[]", "no records"), ("[1]", "no record such as"), ("[{", "whole")])
def test_json_that_holds_no_table(read, text, message):
    with pytest.raises(hsuv.FileError, match=message):
        read(text, "data.json")


def test_the_temporary_folder_may_look_like_a_pattern(read, tmp_path, monkeypatch):
    (tmp_path / "temp [1]").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temp [1]"))
    assert read('{"a": 1}\n{"a": 2}').rows() == [(1,), (2,)]


def response(id, levels, ids="abcde", **more):
    answers = [[{"valueInteger": int(each)}, {"valueCoding": {"code": each, "display": "words"}}] for each in levels]
    items = [
        {"linkId": key, "answer": [answer[n % 2]]} for n, (key, answer) in enumerate(zip(ids, answers, strict=True))
    ]
    items[0]["answer"][0]["item"] = [items.pop()]
    about = {"id": id, "status": "completed", "subject": {"reference": "Patient/007"}}
    return about | {"item": [{"linkId": "group", "item": items}], "resourceType": "QuestionnaireResponse"} | more


RESOURCES = [
    response("x", "55555", meta={"versionId": "1"}),
    {"resourceType": "Patient", "id": "007"},
    response("x", "23245", meta={"versionId": "2"}),
    response("y", "33333", status="entered-in-error"),
    response("z", "11112"),
]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"resourceType": "Bundle", "entry": [{"resource": each} for each in RESOURCES]}, indent=1),
        "\n".join(map(json.dumps, RESOURCES)),
        json.dumps(RESOURCES),
    ],
    ids=["bundle", "lines", "array"],
)
def test_fhir_responses_are_long_data(cli, read, text):
    assert read(text, "in.json").select("response", "subject", "item", "value").row(0) == ("x", "Patient/007", "a", "2")
    status, _, err = cli("score", "in.json", "-v", ENGLAND)
    assert (status, "--items" in err, '"a", "b"' in err) == (1, True, True)
    status, out, err = cli("score", "in.json", "-v", ENGLAND, "--items", "mo=a,sc=b,ua=c,pd=d,ad=e")
    assert [(row[0], row[-5:]) for row in out.splitlines()[1:]] == [("x", "0.247"), ("z", "0.922")]
    assert "Left out 1 response marked entered-in-error" in err


def test_one_fhir_resource_whose_ids_name_the_dimensions(cli, read):
    read(json.dumps(response("x", "23245", EQ5D), indent=1), "in.json")
    assert cli("score", "in.json", "-v", ENGLAND).out.endswith(",2,3,2,4,5,0.247\n")
