import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmsim.errors import InputError
from cmsim.formats.text import decode, read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk"]
)
@pytest.mark.parametrize("text", ["R1,150Ω\n", "C1,0.1μF\n", "位号,数值\nR1,10k\n", "T,25℃"])
def test_unicode_and_gbk(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    "text", ["C1,1µF\n", "25°C", "1µF ±5%", "Größe,1µF", "Função", "1µ", "5 €"]
)
def test_latin_1_does_not_become_chinese(text):
    assert decode(text.encode("cp1252")) == text


@pytest.mark.parametrize("encoding", ["ascii", "utf-16", "utf-16-le"])
def test_line_ends_and_padding(encoding):
    assert decode("a,1\r\nb,2\rc,3\n\x1a\x00\x00".encode(encoding)) == "a,1\nb,2\nc,3\n"


def test_a_latin_1_byte_in_a_utf_8_file_spoils_nothing():
    assert decode("1kΩ\n".encode() + b"25\xb0\n") == "1kΩ\n25°\n"


@given(st.binary(max_size=60))
def test_any_bytes_give_text_or_a_message(data):
    try:
        text = decode(data)
    except InputError as error:
        assert "Save" in str(error)
    else:
        assert not {"\r", "\x00"} & set(text)


posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links and named pipes")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.mkdir(), "is a folder"),
        pytest.param(lambda path: os.mkfifo(path), "pipe or a device", marks=posix_only),
        pytest.param(lambda path: path.symlink_to(path), "cannot read it", marks=posix_only),
        (lambda path: path.write_bytes(b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR"), "not a text file"),
        (lambda path: path.write_bytes(b"\xff\xfea\x00b"), "damaged UTF-16"),
        (lambda path: path.write_bytes(b"x" * 101), "over the limit"),
    ],
)
def test_refusals_name_the_file(tmp_path, make, message):
    make(tmp_path / "input.txt")
    with pytest.raises(InputError, match=rf"input\.txt: .*{message}"):
        read_text(tmp_path / "input.txt", limit=100)


def test_a_file_at_the_limit_is_read_whole(tmp_path):
    (tmp_path / "a").write_text("x" * 100)
    assert read_text(tmp_path / "a", limit=100) == "x" * 100
