import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib as mpl
import pytest
from IPython.core.formatters import DisplayFormatter

from cmsim import InputError
from cmsim.output import figures
from cmsim.output.figures import engineering_axis, new_figure, save_figure, style_axes, svg_text

PNG = b"\x89PNG"


def small(title="plain"):
    figure = new_figure(3, 2)
    style_axes(figure.subplots(), title).plot([0, 1], [0, 1])
    return figure


@pytest.mark.parametrize(
    ("name", "mark"), [("a.png", PNG), ("a.SVG", b"<?xml"), ("a.Pdf", b"%PDF")]
)
def test_the_extension_chooses_the_format(tmp_path, name, mark):
    save_figure(small(), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(mark)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["a.jpg", "a", ".png"])
def test_another_extension_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"End the name in \.png, \.svg or \.pdf"):
        save_figure(small(), tmp_path / name)


def test_a_drawing_that_fails_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a.png").write_text("old")
    figure = small()
    figure.axes[0].xaxis.set_major_formatter(lambda x, position: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        save_figure(figure, path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_text_is_never_mathtext_or_tex():
    with mpl.rc_context({"text.usetex": True}):
        figure = small(r"$\nonsense{$")
        figure.axes[0].set_xticks([0, 1], [r"$\nonsense{$", "b"])
        svg = svg_text(figure)
    assert ElementTree.fromstring(svg).tag.endswith("svg")
    assert svg.count(r"<!-- $\nonsense{$ -->") == 2


def test_matplotlibs_own_log_ticks_are_still_powers():
    figure = new_figure(3, 2)
    (axes := figure.subplots()).loglog([1, 1000], [1, 1000])
    figure.draw_without_rendering()
    assert {label.get_parse_math() for label in axes.get_xticklabels()} == {True}


@pytest.mark.parametrize(
    ("unit", "ends", "scale", "expected"),
    [
        ("s", (0, 4e-4), "linear", ["0 µs", "100 µs", "200 µs", "300 µs"]),
        ("A", (-2, 0), "linear", ["−1.5 A", "−1 A", "−0.5 A", "0 A"]),
        ("V", (4.24985, 4.25015), "linear", ["4.2499 V", "4.25 V", "4.2501 V"]),
        ("%", (0, 1), "linear", ["0 %", "25 %", "50 %", "75 %"]),
        ("Ohm", (100, 1e4), "log", ["100 Ω", "1 kΩ", "10 kΩ"]),
    ],
)
def test_engineering_ticks(unit, ends, scale, expected):
    axes = new_figure(6, 2).subplots()
    axes.set(xscale=scale, xlim=ends)
    engineering_axis(axes.xaxis, unit, 4)
    labels = [label.get_text() for label in axes.get_xticklabels()]
    first = labels.index(expected[0])
    assert labels[first : first + len(expected)] == expected


def test_a_notebook_shows_a_figure_with_no_magic():
    assert "image/png" in DisplayFormatter().format(small())[0]


def test_threads_draw_the_same_picture_and_change_no_setting():
    before = dict.copy(mpl.rcParams)
    with ThreadPoolExecutor(4) as pool:
        pictures = set(pool.map(lambda _: small()._repr_png_(), range(8)))
    assert len(pictures) == 1
    assert dict.copy(mpl.rcParams) == before


def test_no_display_pyplot_or_home_is_needed(tmp_path):
    (home := tmp_path / "a file, so nothing can be made in it").touch()
    kept = {
        name: value for name, value in os.environ.items() if not name.startswith(("XDG", "MPL"))
    }
    script = (
        "import sys; from cmsim.output.figures import *;"
        "save_figure(new_figure(1, 1), sys.argv[1]);"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    environment = kept | {"HOME": str(home), "DISPLAY": "", "MPLBACKEND": "TkAgg"}
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.png"], env=environment, check=True)
    assert (tmp_path / "a.png").read_bytes().startswith(PNG)


def test_characters_that_no_font_has_give_one_plain_note(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(figures, "_fonts", lambda: ["DejaVu Sans"])
    figures._has_glyph.cache_clear()
    figures._warn_of_missing_font.cache_clear()
    figure = new_figure(3, 2)
    axes = style_axes(figure.subplots(), title="电池 4.7 mΩ")
    axes.set_xticks([0, 1], ["样品", "b"])
    with warnings.catch_warnings(action="error"):
        save_figure(figure, tmp_path / "plot.png")
    figures._has_glyph.cache_clear()
    assert axes.get_title("left") == "□□ 4.7 mΩ"
    assert ["fonts-noto-cjk" in message for message in caplog.messages] == [True]
