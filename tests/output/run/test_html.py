from html.parser import HTMLParser

import cmsim
from tests.output.runs import HOSTILE, builtin, renamed, short


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.text, self.depth = set(), "", 0
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.depth += tag != "br"

    def handle_endtag(self, tag):
        self.depth -= 1

    def handle_data(self, data):
        self.text += data


def test_it_has_the_timeline_measures_verdicts_and_versions():
    page = Page(short())
    for text in ("PASSED", "load 10 mΩ", "TRIP short_circuit", "DO low 250 µs later"):
        assert text in page.text
    for text in ("peak_current", "short_circuit trips", f"cmsim {cmsim.__version__}"):
        assert text in page.text
    assert page.depth == 0


def test_a_failure_comes_before_what_passed():
    scenario = {"duration": 1, "expect": [{"never": "any"}, {"trip": "overcharge"}]}
    text = Page(cmsim.simulate("CM1003-BFS", scenario)).text
    assert "FAILED" in text and "PASSED" not in text
    assert text.index("it never tripped") < text.index("no such trip")


def test_it_says_when_nothing_tripped():
    assert "Nothing tripped." in Page(builtin("CM1048-DT", "inrush")).text


def test_a_users_text_stays_text():
    page = Page(renamed(short(), HOSTILE))
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) == 2  # the heading and the notice
