import pytest

from cmsim.errors import InputError
from cmsim.formats.spice import read_netlist


@pytest.fixture
def read(tmp_path):
    """Read cards as board.cir, under a title, so that the first card is on line 2."""

    def read(cards, title="title\n", **others):
        for name, text in others.items():
            (tmp_path / f"{name}.lib").write_text(text, encoding="utf-8")
        (tmp_path / "board.cir").write_text(title + cards, encoding="utf-8")
        return read_netlist(tmp_path / "board.cir")

    return read


@pytest.fixture
def refusal(read):
    """The message with which the cards are refused."""

    def refusal(cards, **others):
        with pytest.raises(InputError) as caught:
            read(cards, **others)
        return str(caught.value)

    return refusal
