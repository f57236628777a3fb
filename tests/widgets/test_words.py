"""The page's plain words: the answer, the notes and the glossary."""

import html
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcexplore as pcx
from pcexplore.methods import METHODS
from pcexplore.methods.estimate import Estimate, Verdict
from pcexplore.widgets import report
from pcexplore.widgets.controls import NAMES
from pcexplore.widgets.glossary import GLOSSARY, marked
from pcexplore.widgets.page import note
from tests.conftest import ROOT


def plain(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


@pytest.mark.parametrize(
    ("pc", "high", "words"),
    [
        (0.0555, 0.056, "About 1 in 18"),
        (3.766e-5, None, "About 1 in 27,000"),
        (1.001e-6, None, "About 1 in 1 million"),
        (4.3e-10, None, "About 1 in 2.3 billion"),
        (0.437, None, "About 44 in 100"),
        (0.999, 1, "Over 99 in 100"),
        (1e-89, None, "Less than 1 in a trillion"),
        (0, 1e-30, "Less than 1 in a trillion"),
        (0, 2e-4, "Less than 1 in 5,000"),
        (0, None, "No"),
    ],
)
def test_odds(pc, high, words):
    assert report.odds(pc, high) == words


def test_the_answer_comes_from_the_most_trustworthy_method_or_from_none():
    def answer(*trusted, judged=True):
        values = {"importance": 0.01, "mc": 0.02, "akella": 0.05}
        estimates = {name: Estimate(name, pc, lambda n=name: Verdict(n in trusted)) for name, pc in values.items()}
        return plain(report.answer(pcx.load("paper:1"), estimates, judged))

    assert answer("importance", "mc").startswith("About 1 in 100 chance of collision, by Importance sampling")
    assert answer("mc").startswith("About 1 in 50 chance of collision, by Monte Carlo")
    assert answer().startswith("No firm answer")
    assert answer("importance", judged=False).startswith("Working it out")


def test_a_note_shows_its_first_sentence():
    shown = re.search("<summary>(.*)</summary>(.*)</details>", note("It is 1.5 m, e.g. here. The rest. And more."))
    assert (plain(shown[1]), plain(shown[2])) == ("It is 1.5 m, e.g. here.", "The rest. And more.")
    assert "details" not in note("Only one.")


@given(st.lists(st.sampled_from(["Pc", "law", " ", "<b>", "&amp;", '"', "1e-05", "3 m", "Taylor map", "x"])))
def test_marking_changes_no_text_and_lets_no_markup_through(pieces):
    text = "".join(pieces)
    assert plain(marked(text)) == text
    assert "<b>" not in marked(text)


def test_every_control_method_and_hard_word_has_an_entry():
    assert {*NAMES, *METHODS} <= set(GLOSSARY)
    for word in ("Pc", "CDM", "moment", "Taylor map", "Akella", "cloud", "law", "equinoctial", "KS", "the paper"):
        assert f">{word}</span>" in marked(f"See {word}.")
    assert "span" not in marked("A flaw in PCs2, momentarily.")


def test_the_manual_holds_the_pages_glossary():
    """If it fails, run docs/glossary.py."""
    rows = re.findall(r"^\| (.*) \| (.*) \|$", (ROOT / "docs/glossary.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert set(rows[2:]) == {(entry.title, entry.meaning) for entry in GLOSSARY.values()}
