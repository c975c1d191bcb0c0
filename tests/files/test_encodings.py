import warnings

import pytest

import hsuv

from support.data import ENGLAND

TEXTS = {
    "gbk": "北京协和医院 上海瑞金医院 高血压 糖尿病 男 女 患者拒绝回答",
    "big5": "台北榮民總醫院 高血壓 糖尿病 男 女 病人拒絕回答",
    "shift_jis": "東京大学病院 高血圧 糖尿病 男 女 回答したくない",
    "euc_jp": "東京大学病院 高血圧 糖尿病 男 女 回答したくない",
    "euc_kr": "서울대학교병원 고혈압 당뇨병 남 여 응답을 거부함 재방문",
    "cp1251": "Городская больница гипертония диабет муж жен пациент отказался отвечать",
    "koi8_r": "Городская больница гипертония диабет муж жен пациент отказался отвечать",
    "cp866": "Городская больница гипертония диабет муж жен пациент отказался отвечать",
    "cp1252": "Zoë Müller Größe João Ærø l’été £5 37°C Ça à Åsa",
}


def table(words):
    return "note,profile\n" + "".join(f"{word},11112\n" for word in words)


@pytest.mark.parametrize("encoding", TEXTS)
@pytest.mark.parametrize("plain_rows", [0, 30_000])
def test_a_code_page_is_found_and_mentioned(read, encoding, plain_rows):
    words = ["x"] * plain_rows + TEXTS[encoding].split()
    with pytest.warns(hsuv.HsuvWarning, match="not UTF-8, so it was read as"):
        assert read(table(words).encode(encoding))["note"].to_list() == words


@pytest.mark.parametrize("encoding", TEXTS)
def test_a_few_words_are_read_rightly_or_asked_about(read, encoding):
    words = TEXTS[encoding].split()
    for few in [words[start : start + size] for size in (1, 2, 3) for start in range(len(words))]:
        if not table(few).encode(encoding).decode(errors="replace").count("\ufffd"):
            continue  # A word or two can be UTF-8 by chance.
        try:
            with warnings.catch_warnings(action="ignore"):
                found = read(table(few).encode(encoding))
        except hsuv.FileError as error:
            assert "Name the encoding that reads rightly" in str(error)
            found = read(table(few).encode(encoding), encoding=encoding)
        assert found["note"].to_list() == few


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "行动能力,自我照顾,日常活动,疼痛/不舒服,焦虑/沮丧"),
        ("big5", "行動能力,自我照顧,平常活動,疼痛或不舒服,焦慮或沮喪"),
        ("cp932", "移動の程度,身の回りの管理,ふだんの活動,痛み／不快感,不安／ふさぎ込み"),
        ("cp949", "운동능력,자기 관리,일상 활동,통증/불편감,불안/우울"),
        ("cp1251", "Подвижность,Уход за собой,Повседневная деятельность,Боль/дискомфорт,Тревога/депрессия"),
    ],
)
def test_the_names_of_the_dimensions_settle_it(cli, tmp_path, encoding, names):
    (tmp_path / "in.csv").write_bytes(f"{names}\n2,3,2,4,5\n".encode(encoding))
    assert cli("score", "in.csv", "-v", ENGLAND).out == f"{names},utility\n2,3,2,4,5,0.247\n"


@pytest.mark.parametrize("start", [b"", b"\xef\xbb\xbf"])
@pytest.mark.parametrize("place", [0, 1, 200])
def test_one_bad_byte_leaves_the_other_rows_whole(read, small_blocks, start, place):
    words = ["René", "李娜"] * 100
    words.insert(place, "Zo?")
    with pytest.warns(hsuv.HsuvWarning, match='UTF-8 but for some bytes.*"Zoë"'):
        found = read(start + table(words).encode().replace(b"?", b"\xeb"))
    assert found["note"].to_list() == [word.replace("?", "ë") for word in words]


def test_a_bad_byte_beside_good_ones(read):
    with pytest.warns(hsuv.HsuvWarning, match="UTF-8 but for some bytes"):
        assert read(table(["Zo? Bätü-Muç"]).encode().replace(b"?", b"\xeb"))["note"].item() == "Zoë Bätü-Muç"


def test_rows_that_cannot_be_mended_are_named(read):
    words = TEXTS["gbk"].split()
    with pytest.raises(hsuv.FileError, match="mixes two encodings"):
        read(table(words).encode() + "王伟,11112\n".encode("gbk"))
    with pytest.raises(hsuv.FileError, match=r"byte 1\d\d .* is not gb18030"):
        read(table(words).encode("gbk") + b"\xcd,11112\n")


def test_a_guess_can_be_overruled(read):
    content = table(["Łódź", "Kraków"]).encode("cp1250")
    with pytest.warns(hsuv.HsuvWarning, match="read as Windows-1252.*encoding=.*cp1250"):
        read(content)
    assert read(content, encoding="cp1250")["note"][0] == "Łódź"
