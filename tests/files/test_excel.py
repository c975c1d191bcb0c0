import zipfile

import openpyxl
import polars as pl
import pytest

import hsuv

from support.data import ENGLAND, EQ5D, states

FRAME = pl.DataFrame({"id": ["007", "é"], **states(23245, 11112)})


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in (["id", *EQ5D], *rows):
        book.active.append(row)
    return book


def test_an_excel_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in (["Registry 2026"], [], FRAME.columns, ["007", 2, 3, 2, 4, 5], [], [12, "1", 1.0, 1, 1, "2 - slight"]):
        sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    scored = hsuv.score(hsuv.read(tmp_path / "data.xlsx"), ENGLAND)
    assert scored.select("id", "utility").rows() == [("007", 0.247), ("12", 0.922)]
    book.copy_worksheet(sheet)
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(hsuv.FileError, match=r'sheets "Data", "Data Copy"\. Choose one'):
        hsuv.read(tmp_path / "data.xlsx")
    assert hsuv.read(tmp_path / "data.xlsx", sheet=3).equals(hsuv.read(tmp_path / "data.xlsx", sheet="Data"))


def test_errors_and_formulas_with_no_value_are_invalid(cli, tmp_path):
    workbook([1, "#REF!", 1, 1, 1, 1], ["#DIV/0!", 1, "=1+1", 1, 1, 1], [3, 1, 1, 1, "=B2", "=C2"], [4, *"11112"]).save(
        "a.xlsx"
    )
    with zipfile.ZipFile("a.xlsx") as source, zipfile.ZipFile("in.xlsx", "w") as target:
        for entry in source.namelist():
            text = source.read(entry).decode().replace("<v/>", "<v />").replace("<v></v>", "<v />")
            text = text.replace("<f>B2</f><v />", "<f>B2</f><v>1</v>")
            target.writestr(entry, text.replace('"F4"><f>C2</f><v />', '"F4" t="str"><f>C2</f><v></v>'))
    status, out, err = cli("check", "in.xlsx", "-v", ENGLAND)
    assert (status, out.splitlines()[1:]) == (1, ["mo,#REF!,not a level,1,1", "sc,#FORMULA,not a level,1,2"])
    assert "stores no value for 1 formula" in err
    assert cli("score", "in.xlsx", "-v", ENGLAND, "--strict").status == 1
    assert cli("score", "in.xlsx", "-v", ENGLAND).out.splitlines()[2:4] == ["#DIV/0!,1,#FORMULA,1,1,1,", "3,1,1,1,1,,"]


def test_an_id_keeps_the_zeros_of_its_format(tmp_path):
    book = workbook([7, *"11112"], [123456, *"11112"], ["x", *"11112"])
    for (cell,) in book.active["A1:A4"]:
        cell.number_format = "00000"
    book.save(tmp_path / "in.xlsx")
    assert hsuv.read(tmp_path / "in.xlsx")["id"].to_list() == ["00007", "123456", "x"]
    book.active["A2"].number_format, book.active["A3"].number_format = '"P&"0000', "000\\-00-00"
    book.save(tmp_path / "in.xlsx")
    assert hsuv.read(tmp_path / "in.xlsx")["id"].to_list() == ["P&0007", "012-34-56", "x"]


def test_a_hidden_sheet_is_read_only_when_named(tmp_path):
    book, path = workbook(["old", *"11112"]), tmp_path / "in.xlsx"
    shown = book.copy_worksheet(book.active)
    shown["A2"], book.active.sheet_state, book.active = "new", "hidden", 1
    book.save(path)
    assert hsuv.read(path)["id"].item() == "new"
    shown["B1"] = "first"
    book.save(path)
    with pytest.raises(hsuv.FileError, match='only in the hidden sheet "Sheet"'):
        hsuv.read(path)
    assert hsuv.read(path, sheet="Sheet")["id"].item() == "old"


def test_one_far_cell_is_named(tmp_path):
    book, path = workbook([1, *"11112"]), tmp_path / "in.xlsx"
    notes = book.create_sheet("Notes")
    notes["A1"] = notes["B1"] = notes["XFD1048576"] = "x"
    book.save(path)
    with pytest.warns(hsuv.HsuvWarning, match='"Notes" was passed over'):
        assert len(hsuv.read(path)) == 1
    book.active["Z1048576"] = " "
    book.save(path)
    with pytest.raises(hsuv.FileError, match="cell Z1048576 lies far outside"):
        hsuv.read(path)


def test_a_password_is_named(read):
    with pytest.raises(hsuv.FileError, match="protected by a password"):
        read(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(1016) + "EncryptedPackage".encode("utf-16-le"), "in.xlsx")
