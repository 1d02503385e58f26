import os
import unicodedata

import pytest

from optemu.errors import InputError
from optemu.inputs.text import read_text

SAMPLE = "name,cost\nZürich,x² €\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_encodings_and_line_ends_give_the_same_text(save, encoding, newline):
    text = read_text(save(SAMPLE.replace("\n", newline).encode(encoding)))
    assert (text.content, text.notes) == (SAMPLE, ())


def test_a_code_page_is_a_guess_that_is_shown(save):
    text = read_text(save(SAMPLE.encode("cp1252")))
    assert text.content == SAMPLE
    assert "Windows-1252" in text.notes[0] and "Zürich" in text.notes[0]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", "Москва Казань Самара"), ("gbk", "北京 上海 广州"), ("shift_jis", "東京 大阪 名古屋")],
)
def test_names_in_another_script_are_detected_and_shown(save, encoding, names):
    content = "name,b\n" + "".join(f"{name},1\n" for name in names.split())
    text = read_text(save(content.encode(encoding)))
    assert text.content == content and names.split()[0] in text.notes[0]


def test_one_legacy_byte_leaves_the_utf8_around_it_intact(save):
    assert read_text(save("Zürich ".encode() + "Genève".encode("cp1252"))).content == "Zürich Genève"


def test_separate_accents_are_composed(save):
    assert read_text(save(unicodedata.normalize("NFD", SAMPLE))).content == SAMPLE


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\x03\x04rest", "xlsx"), (b"MATLAB 5.0 MAT-file", "savecase"), (bytes(range(256)), "binary")],
)
def test_a_binary_file_is_named_as_such(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(save(content))


def test_the_limit_is_inclusive_and_stated(save):
    assert read_text(save("12345"), limit=5).content == "12345"
    with pytest.raises(InputError, match="limit is 4"):
        read_text(save("12345"), limit=4)


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    for name, cause in [("fifo", "a pipe"), (".", "a folder"), ("absent", "no such file"), ("a\0", "file name")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
