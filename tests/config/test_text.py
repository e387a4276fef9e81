import pytest

from chamberd.config.problems import InputError
from chamberd.config.profile import load_profile
from chamberd.config.text import UNDECODED, decode, read_bytes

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
