import shutil
from pathlib import Path

import pytest

from cmsim import load_design


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, holding the stored design and its files."""
    shutil.copytree(Path(__file__).with_name("format1"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def load(folder):
    """Load a design file with this text after its part."""

    def load(text, changes=None, part="CM1048-DT"):
        (folder / "d.toml").write_text(f'part = "{part}"\n{text}\n', encoding="utf-8")
        return load_design("d.toml", changes=changes)

    return load
