import os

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


posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and named pipes")


@posix_only
@pytest.mark.parametrize("exists", [True, False])
def test_a_link_stays_and_its_target_is_written(tmp_path, exists):
    (tmp_path / "kept").mkdir()
    target, link = tmp_path / "kept/real.csv", tmp_path / "out.csv"
    if exists:
        target.write_text("old")
        target.chmod(0o600)
    link.symlink_to("kept/real.csv")
    write_text(link, "new")
    assert link.is_symlink()
    assert target.read_text() == "new"
    assert not exists or target.stat().st_mode & 0o777 == 0o600
    assert list(target.parent.iterdir()) == [target]


@posix_only
@pytest.mark.parametrize(("leads_to", "why"), [("out.csv", "cannot write"), ("no/a", "no folder")])
def test_a_link_that_leads_nowhere_is_refused(tmp_path, leads_to, why):
    (tmp_path / "out.csv").symlink_to(leads_to)
    with pytest.raises(InputError, match=why):
        require_writable(tmp_path / "out.csv")


@posix_only
def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "out.csv"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(pipe, "rows")
        assert reader.read() == "rows"
    assert pipe.is_fifo()
