"""A check's report as text, HTML, JUnit XML and JSON."""

import json
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import cmsim
from cmsim.analysis.check import Finding
from cmsim.output.check.bars import bar_groups, stress_bars

HOSTILE = "<script>alert(1)</script>[bold]{{7*7}}"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "bom.csv").write_text(f"Reference,Value\nR1,10m 1% 2W\nQ1,{HOSTILE}\n")
    design = folder / "<b>pack.toml"
    design.write_text(
        'part = "CM1040-DT-A"\nbom_file = "bom.csv"\n[roles]\nRSENSE = "R1"\nQDSG = "Q1"\n'
        '[requirements]\nload_current = "9A"\ncharger = "16.8V 2A"\n'
    )
    return cmsim.check(design)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_a_boms_text_stays_text(report, tmp_path):
    report.save(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not {"script", "b", "link"} & set(page.tags)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert page.tags.count("svg") == 4  # the circuit, the failure, the short, the turn-off
    for text in (HOSTILE, "R1 (RSENSE)", "10m 1% 2W", "RVMS", f"cmsim {cmsim.__version__}"):
        assert text in page.text
    assert all(finding.message in page.text for finding in report.findings)


def test_a_notebook_gets_the_verdicts_without_plots(report):
    page = Page(report._repr_html_())
    assert "FAILED" in page.text and not {"svg", "script", "html"} & set(page.tags)


def test_a_bar_is_broken_where_it_meets_its_requirement(report):
    bars = {bar.name: bar for bar in next(iter(bar_groups(report).values()))}
    assert [name for name, bar in bars.items() if not bar.held] == ["overcurrent1"]
    bar = bars["overcurrent1"]  # 8.4 to 11.6 A, against 9 A
    assert 0 < bar.places.low < bar.bounds[0].value < bar.places.typ < bar.places.high < 100


def test_a_stress_is_drawn_as_its_share_of_the_rating(report):
    bars = {(bar.part, bar.label): bar for bar in stress_bars(report)}
    shunt = bars["R1 (RSENSE)", "lasting power"]  # 0.99 × 115 mV across 9.9 mΩ is 1.31 W
    assert (shunt.worst, shunt.rating, shunt.share) == ("1.31 W", "2 W (yours)", "65 %")
    assert shunt.width == pytest.approx(0.655 * 66, abs=0.2)
    unrated = bars["Q1 (QDSG)", "VDS"]
    assert (unrated.rating, unrated.width) == ("not known", None)


def test_junit_has_a_case_for_each_finding(report, tmp_path):
    odd = Finding("warn", "A bell \x07 and <&>.", rule="odd")
    replace(report, findings=(*report.findings, odd)).save(tmp_path / "out.xml")
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    names = [case.get("name") for case in suite.iter("testcase")]
    assert len(set(names)) == int(suite.get("tests")) == len(report.findings) + 1
    for tag, total in (("failure", "failures"), ("skipped", "skipped")):
        assert len(list(suite.iter(tag))) == int(suite.get(total)) > 0


def test_the_text_gives_a_failure_in_full(report):
    first = str(report).split("\n\n")[1]
    for words in ("FAIL  load_current", "9 A", "8.42 A", "R1 (RSENSE)", "under 9.35 mΩ", "table 4"):
        assert words in first


def test_json_and_an_unknown_format(report, tmp_path):
    report.save(tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text()) == report.to_dict()
    with pytest.raises(cmsim.InputError, match=r"\.html"):
        report.save(tmp_path / "out.txt")
