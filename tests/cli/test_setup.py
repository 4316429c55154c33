from click.testing import CliRunner

from cmsim.cli import main
from cmsim.engine.library import find_library


def test_a_working_installation_is_left_alone(monkeypatch):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", find_library().path)
    monkeypatch.setenv("PATH", "")  # no package manager can run
    result = CliRunner().invoke(main, ["setup"])
    assert result.exit_code == 0
    assert result.stdout.startswith("ngspice is already installed.")
