import csv
import io
import os
from contextlib import suppress
from pathlib import Path

import pytest

import cmsim
from cmsim import InputError
from tests.analysis.sweep.conftest import FET, PART, SHORT, read_rows

GRID = {"vary": "VCHA=-30m..-20m:6"}


def counted(out, design=PART, scenario=SHORT, **options):
    """A sweep's result, and the progress that it reported: once for each run that it made."""
    made = []
    return cmsim.sweep(design, scenario, out=out, progress=made.append, **options), made


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "rows.csv"
    cmsim.sweep(PART, SHORT, out=path, **GRID)
    return path.read_bytes()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "rows.csv"


def test_rows_are_on_the_disk_as_they_finish_and_ctrl_c_keeps_them(out, whole):
    def interrupt(fraction):
        if fraction == 0.5:
            assert len(read_rows(out)) == 3
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cmsim.sweep(PART, SHORT, out=out, progress=interrupt, **GRID)
    _, made = counted(out, resume=True, jobs=1, **GRID)
    assert made == pytest.approx([1 / 3, 2 / 3, 1])
    assert out.read_bytes() == whole


def as_a_spreadsheet_saves(data, separator, encoding):
    """With decimal commas, exponents, capitals for true, and an empty column at the end."""
    text = io.StringIO()
    for row in csv.reader(data.decode().splitlines()):
        for index, cell in enumerate(row):
            with suppress(ValueError):
                row[index] = f"{float(cell):.17E}".replace(".", ",")
            if cell == "true":
                row[index] = "TRUE"
        csv.writer(text, delimiter=separator).writerow([*row, ""])
    return text.getvalue().encode(encoding)


@pytest.mark.parametrize(
    ("tear", "runs"),
    [
        (lambda data: data, 0),
        (lambda data: data[:-1], 0),
        (lambda data: data[:-5], 1),
        (lambda data: data[:-200], 1),
        (lambda data: data[:-200] + b"\0" * 4096, 1),
        (lambda data: data[:-200] + "µ".encode()[:1], 1),
        (lambda data: data[:40], 6),
        (lambda data: b"", 6),
        (lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n"), 0),
        (lambda data: as_a_spreadsheet_saves(data, ";", "utf-8"), 0),
        (lambda data: as_a_spreadsheet_saves(data, "\t", "utf-16"), 0),
        (lambda data: b"".join(data.splitlines(True)[n] for n in (0, 5, 2, 2)), 4),
    ],
)
def test_a_torn_file_is_completed(out, whole, tear, runs):
    out.write_bytes(tear(whole))
    assert len(counted(out, resume=True, **GRID)[1]) == runs
    assert out.read_bytes() == whole


def test_a_run_that_failed_is_made_again(out, whole):
    out.write_bytes(whole.replace(b",true,,", b",false,The run was stopped.,", 1))
    assert len(counted(out, resume=True, **GRID)[1]) == 1
    assert out.read_bytes() == whole


@pytest.mark.parametrize(
    "other",
    [
        {"vary": "VCHA=-30m..-20m:7"},
        {"vary": "RVINI"},
        {"monte_carlo": 6},
        GRID | {"changes": {"RDO": "2k"}},
        GRID | {"changes": {"TSHORT": "max"}},
        GRID | {"changes": {"duration": "3ms"}},
        GRID | {"corner": "latest"},
        GRID | {"expect": "peak_current<=1A"},
        GRID | {"design": "CM1048-AT"},
    ],
)
def test_another_sweeps_file_is_refused_and_kept(out, whole, other):
    out.write_bytes(whole)
    with pytest.raises(InputError, match=r"different sweep|not those of this sweep"):
        counted(out, resume=True, **other)
    assert out.read_bytes() == whole
    assert list(out.parent.iterdir()) == [out]


def test_another_seed_or_an_edited_model_is_another_sweep(folder):
    (folder / "q.lib").write_text(FET.format(name="Q", rd="1m"))
    design = {"part": PART, "bom": {"QDSG": {"file": "q.lib"}}}
    counted("rows.csv", design, monte_carlo=2)
    with pytest.raises(InputError, match="different sweep"):
        counted("rows.csv", design, monte_carlo=2, seed=1, resume=True)
    (folder / "q.lib").write_text(FET.format(name="Q", rd="2m"))
    with pytest.raises(InputError, match="different sweep"):
        counted("rows.csv", design, monte_carlo=2, resume=True)


def test_a_damaged_line_is_named(out, whole):
    out.write_bytes(damaged := whole.replace(b",true,", b",", 1))
    with pytest.raises(InputError, match="line 2 is damaged"):
        counted(out, resume=True, **GRID)
    assert out.read_bytes() == damaged


def test_a_column_that_the_user_added_is_not_lost(out, whole):
    out.write_bytes(edited := whole.replace(b"\n", b",mine\n"))
    with pytest.raises(InputError, match="column 'mine' was added"):
        counted(out, resume=True, **GRID)
    assert out.read_bytes() == edited


def test_a_file_is_replaced_only_when_asked(out, whole):
    out.write_text("Reference,Value\nR1,1k\n")
    for options, said in [
        (GRID, "--overwrite"),
        (GRID | {"resume": True}, "not those of this sweep"),
        (GRID | {"resume": True, "overwrite": True}, "Give one"),
        ({"vary": "RVINI=oops", "overwrite": True}, "oops"),
    ]:
        with pytest.raises(InputError, match=said):
            counted(out, **options)
        assert out.read_text() == "Reference,Value\nR1,1k\n"
    counted(out, overwrite=True, **GRID)
    assert out.read_bytes() == whole


def test_a_search_resumes_too(out):
    first, runs = counted(out, find_limit="TSHORT=200us..500us")
    whole = out.read_bytes()
    out.write_bytes(b"".join(whole.splitlines(True)[:12]))
    second, made = counted(out, find_limit="TSHORT=200us..500us", resume=True)
    assert len(made) == len(runs) - 11
    assert (second.to_dict(), out.read_bytes()) == (first.to_dict(), whole)


def refuse(*arguments):
    raise PermissionError(13, "Access is denied")


def lock(monkeypatch):
    """Act as Windows does while a spreadsheet has the file open. Open handles still work."""
    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(io, "FileIO", refuse)


def test_a_file_that_another_program_opens_meanwhile_loses_nothing(out, whole, monkeypatch):
    result = cmsim.sweep(PART, SHORT, out=out, progress=lambda _: lock(monkeypatch), **GRID)
    assert result.passed and len(result) == 6
    assert "It holds every row" in str(result)
    assert sorted(out.read_bytes().splitlines()) == sorted(whole.splitlines())
    assert list(out.parent.iterdir()) == [out]

    again, made = counted(out, resume=True, **GRID)
    assert (made, again.to_dict()["rows"]) == ([], result.to_dict()["rows"])
    with pytest.raises(InputError, match="close it there"):
        counted(out, overwrite=True, **GRID)


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_a_symbolic_link_stays_and_its_target_gets_the_rows(out, whole):
    target = out.with_name("target.csv")
    out.symlink_to(target.name)
    counted(out, **GRID)
    assert out.is_symlink() and target.read_bytes() == whole
    target.write_bytes(whole[:-5])
    counted(out, resume=True, **GRID)
    assert out.is_symlink() and target.read_bytes() == whole
