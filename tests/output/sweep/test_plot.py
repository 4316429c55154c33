from dataclasses import replace

import numpy as np
import pytest

import cmsim
from cmsim.analysis.sweep.rows import Outcome
from cmsim.output.sweep.measures import chosen_measures
from cmsim.scenario import MEASURES
from tests.analysis.sweep.conftest import PART, SHORT


def labelled(axes, label):
    return [artist for artist in (*axes.lines, *axes.patches) if artist.get_label() == label]


@pytest.fixture(scope="module")
def curve():
    return cmsim.sweep(PART, SHORT, vary="TSHORT=100us,250us,500us,2ms")


def test_a_curve_marks_the_datasheet_range_the_expectation_and_each_verdict(curve, tmp_path):
    (axes,) = curve.plot(tmp_path / "a.png", measures="trip_time").axes
    (band,) = labelled(axes, "datasheet range")
    corners = band.get_patch_transform().transform(band.get_path().vertices)[:, 0]
    assert (corners.min(), corners.max()) == pytest.approx((150e-6, 350e-6))
    assert [line.get_ydata()[0] for line in labelled(axes, "expected limit")] == [1.15e-3, 1.4e-3]
    marked = [labelled(axes, label)[0] for label in ("pass", "fail", "fail, with no value")]
    assert [list(line.get_xdata()) for line in marked] == [[250e-6], [100e-6, 500e-6], [2e-3]]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_each_overlaid_gate_falls_after_its_own_delay(curve):
    axes = next(a for a in curve.plot(waveforms=True).axes if a.get_title("left") == "DO")
    falls = [line.get_xdata()[np.argmax(line.get_ydata() < 9)] for line in axes.lines[:3]]
    assert falls == pytest.approx([1.1e-3, 1.25e-3, 1.5e-3], abs=1e-5)
    assert axes.lines[0].get_label() == "TSHORT = 100 µs (FAIL)"


def test_the_map_has_a_cell_for_each_pair():
    result = cmsim.sweep(PART, SHORT, vary=["RVINI=1k,10k", "TSHORT=250us,350us,500us"])
    axes = result.plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("TSHORT", "RVINI")
    assert axes.collections[0].get_array().tolist() == [[0, 0, 1], [0, 1, 1]]


def test_names_and_errors_are_drawn(tmp_path):
    result = cmsim.sweep(PART, SHORT, vary=["part=CM1048-DT,CM1044-DY", "cells=4,3", "RDO=1k"])
    figure = result.plot(tmp_path / "a.pdf", measures=["release_time"])
    assert [text.get_text() for text in figure.axes[0].texts].count("error") == 1
    assert [text.get_text() for text in figure.axes[1].texts] == ["no run has a value"]


def test_a_histogram_counts_every_run_beside_its_drivers():
    result = cmsim.sweep(PART, SHORT, monte_carlo=20, expect="trip_time<=1.25ms")
    counts, drivers = result.plot(measures="trip_time").axes
    bars = {each.get_label(): sum(each.datavalues) for each in counts.containers}
    assert bars == {"pass": result["passed"].sum(), "fail": 20 - result["passed"].sum()}
    assert drivers.get_yticklabels()[0].get_text() == "TSHORT"


def test_by_default_the_plot_has_what_changes_most_and_the_gates():
    result = cmsim.sweep(PART, SHORT, vary="RDO=1k,10k", jobs=1)
    panels = {axes.get_title("left"): axes for axes in result.plot().axes}
    assert next(iter(panels)) == "turn_off_time"
    assert not panels.keys() & {"trip_time", "trip_delay", "peak_current", "final_current"}
    assert "QCHG_VGS" in panels
    quick, slow = panels["QDSG_VGS at turn-off"].lines
    halfway = [line.get_xdata()[np.argmax(line.get_ydata() < 5)] for line in (quick, slow)]
    assert 0 < 4 * halfway[0] < halfway[1] < 10 * halfway[0]


def test_of_two_fets_that_heat_the_hotter_is_shown(curve):
    rows = []
    for row, qdsg, qchg in zip(curve._record.rows, (300, 330), (30, 90), strict=False):
        figures = {"qdsg_peak_tj": qdsg, "qchg_peak_tj": qchg}
        rows.append(row._replace(outcome=Outcome(tuple(map(figures.get, MEASURES)), True)))
    assert chosen_measures(replace(curve._record, rows=rows), ()) == ["qdsg_peak_tj"]


def test_a_delay_is_shown_from_its_step_and_not_from_the_start(curve):
    header = str(curve).splitlines()[2].split()
    assert "trip_delay" in header and "trip_time" not in header
    assert curve["trip_delay"][:3] == pytest.approx([100e-6, 250e-6, 500e-6], abs=1e-5)
