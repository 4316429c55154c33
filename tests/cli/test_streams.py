"""The command as a process of its own, with its output led to awkward places."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from cmsim.units import in_ascii

RUN = ("run", "CM1048-DT", "short_circuit")


def cmsim(*arguments, stdout=subprocess.PIPE, **variables):
    return subprocess.run(
        [sys.executable, "-m", "cmsim", *map(str, arguments)],
        stdout=stdout,
        stderr=subprocess.PIPE,
        env=os.environ | variables,
    )


@pytest.mark.parametrize(
    ("encoding", "delay", "load"), [("cp936", "250 us", "10 mΩ"), ("cp1252", "250 µs", "10 mOhm")]
)
def test_a_sign_that_the_encoding_lacks_is_spelled_out(encoding, delay, load):
    text = cmsim(*RUN, PYTHONIOENCODING=encoding).stdout.decode(encoding)
    assert delay in text
    assert load in text
    assert "?" not in text


def test_plain_letters():
    assert in_ascii("−40 °C ± 2 µV, 电") == "-40 C +/- 2 uV, \\u7535"


def test_a_reader_that_has_gone_changes_nothing_else(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = cmsim(*RUN, "--out", tmp_path / "run.csv", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "run.csv").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_gives_one_message():
    with Path("/dev/full").open("wb") as full:
        done = cmsim("--help", stdout=full)
    assert done.returncode == 2
    assert done.stderr == b"Error: cannot write to standard output (No space left on device).\n"


def test_a_sitecustomize_that_prints_does_not_break_the_worker(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('hello', end='', flush=True)\nprint('again')")
    paths = [str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])]
    done = cmsim(*RUN, PYTHONPATH=os.pathsep.join(paths), PYTHONUNBUFFERED="")
    assert done.returncode == 0
    assert done.stdout.startswith(b"helloagain")
