import pytest

import cmsim
from tests.design.imported.boards import edited
from tests.formats.boards.writers import write_board


@pytest.fixture
def load(tmp_path):
    """Loads a board after some edits. Keywords are changes, as for --set."""

    def load(board, *edits, extension="net", **changes):
        path = write_board(tmp_path, edited(board, *edits), extension)
        return cmsim.load_design(path, changes=changes)

    return load
