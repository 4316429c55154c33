import pytest

from cmsim.errors import InputError
from cmsim.files import atomic_path, require_writable, write_text


def test_text_is_written_as_given(tmp_path):
    write_text(tmp_path / "out.csv", "1 µF\r\n")
    assert (tmp_path / "out.csv").read_bytes() == b"1 \xc2\xb5F\r\n"
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_a_failed_write_keeps_the_old_file(tmp_path, failure, raised):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(raised), atomic_path(target) as scratch:
        scratch.write_text("half")
        raise failure
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize(("name", "message"), [(".", "is a folder"), ("no/out.csv", "no folder")])
def test_bad_output_paths(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        require_writable(tmp_path / name)
