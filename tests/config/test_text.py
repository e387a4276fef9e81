from itertools import pairwise

import pytest

from chamberd.config.problems import InputError
from chamberd.config.profile import load_profile
from chamberd.config.text import UNDECODED, decode, decode_stating, read_bytes

WESTERN = "Größe: 65 °C ± 2 – Müller’s “prüfung” à São João, 5 µA, 3 €\nÅsa\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_usual_encoding_gives_the_same_text(encoding, line_end):
    assert decode(WESTERN.replace("\n", line_end).encode(encoding)) == WESTERN


def test_text_pasted_from_windows_into_a_utf_8_file_is_read():
    assert decode("Größe ".encode() + "Müller".encode("cp1252")) == "Größe Müller"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Партия", "cp1251"),
        ("Przykład", "cp1250"),
        ("Müller", "cp850"),
        ("試験", "shift_jis"),
        ("疆诚弟次", "gbk"),
        ("Gerät", "mac_roman"),
    ],
)
def test_another_code_page_is_not_mistaken_for_windows_1252(text, encoding):
    assert UNDECODED in decode(text.encode(encoding))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_may_be_saved_in_any_of_them(tmp_path, encoding):
    path = tmp_path / "profile.toml"
    path.write_text(
        'name = "Prüfung"\nprotection.max_unit_temperature = "85 °C"\nsteps = [{ soak = "1 h", at = "65 °C" }]\n',
        encoding=encoding,
    )
    profile = load_profile(path)
    assert (profile.name, profile.protection.max_unit_temperature_c) == ("Prüfung", 85)


def test_a_file_that_is_missing_a_folder_or_too_large_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(bytes(2**20 + 1))
    for name, words in (("none", "cannot be read"), (".", "is not a file"), ("big", "limit of 1 MiB")):
        with pytest.raises(InputError, match=words):
            read_bytes(tmp_path / name, 2**20)


SENTENCES = {
    "Zkouška napájecích zdrojů, druhá směna. Vnější kontrola proběhla v pořádku.": ("cp1250", "iso8859_2"),
    "Próba wygrzewania zasilaczy. Obudowa ma małą rysę, złącze zostało wymienione.": ("cp1250",),
    "Tápegységek beégetése, második műszak. A külső ellenőrzés rendben volt.": ("cp1250",),
    "Güç kaynağı yaşlandırma testi. Kapakta küçük bir çizik var.": ("cp1254",),
    "Термотренировка блоков питания, вторая смена. На корпусе есть царапина.": ("cp1251",),
    "Δοκιμή γήρανσης τροφοδοτικών, δεύτερη βάρδια. Μικρή γρατσουνιά στο καπάκι.": ("cp1253",),
    "전원 공급 장치 번인 시험 목록입니다. 외관 검사는 합격했습니다.": ("euc_kr",),
    "電源模組老化試驗清單，外觀檢查合格，更換連接器後再投入。": ("big5",),
    "电源模块老化试验清单，外观检查合格，更换连接器后再投入。": ("gbk",),
    "電源装置の試験一覧です。外観検査は合格しました。": ("shift_jis",),
    "Essai de déverminage, deuxième équipe. Boîtier légèrement rayé.": ("cp1252",),
    "José, Søren, Michèle und Müller": ("cp1252",),
}


@pytest.mark.parametrize(("text", "encoding"), [(text, each) for text in SENTENCES for each in SENTENCES[text]])
def test_a_few_sentences_tell_the_code_page_wherever_they_stand_and_the_guess_is_stated(text, encoding):
    text = "A1,SN-0001,\n" * 20_000 + f"A2,SN-0002,{text}\n"
    found, notes = decode_stating(text.encode(encoding))
    assert found == text
    assert "The encoding was taken to be" in notes[0]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("試作品甲東日電源新", "shift_jis"),
        ("甲乙丙丁试验电源新", "gbk"),
        ("甲乙丙丁試驗電源新", "big5"),
        ("시험전원가나다", "euc_kr"),
    ],
)
def test_a_few_characters_are_never_guessed_in_silence_and_a_named_encoding_reads_them(words, encoding):
    for text in (f"{prefix}{first}01,{prefix}{second}02" for prefix in ("", "PS") for first, second in pairwise(words)):
        assert UNDECODED in decode(text.encode(encoding)), text
        assert decode_stating(text.encode(encoding), encoding) == (text, ())


def test_a_named_code_page_does_not_apply_to_unicode():
    for encoding in ("utf-8", "utf-16"):
        assert decode_stating("甲01 é".encode(encoding), "windows-1250") == ("甲01 é", ())
