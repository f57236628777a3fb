"""The page's plain words: the answer, the notes and the glossary."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pcexplore as pcx
from pcexplore.methods import METHODS
from pcexplore.methods.estimate import Estimate, Verdict
from pcexplore.widgets import report
from pcexplore.widgets.controls import NAMES, Controls, EncounterMenu
from pcexplore.widgets.glossary import GLOSSARY, with_glossary
from pcexplore.widgets.page import note
from pcexplore.widgets.tour import CASES
from tests.conftest import ROOT
from tests.widgets.driving import plain


@pytest.mark.parametrize(
    ("pc", "high", "words"),
    [
        (0.0555, 0.056, "about 1 in 18"),
        (3.766e-5, None, "about 1 in 27,000"),
        (1.001e-6, None, "about 1 in 1 million"),
        (4.3e-10, None, "about 1 in 2.3 billion"),
        (0.437, None, "about 44 in 100"),
        (0.999, 1, "over 99 in 100"),
        (1e-89, None, "negligible"),
        (0, 1e-30, "negligible"),
        (0, 2e-4, "less than 1 in 5,000"),
        (0, None, "zero"),
        (1e-14, 1e-10, "less than 1 in 10 billion"),
    ],
)
def test_odds(pc, high, words):
    assert report.odds(pc, high) == words


def test_the_answer_comes_from_the_most_trustworthy_method_or_from_none():
    def answer(*trusted, judged=True):
        values = {"importance": 0.01, "mc": 0.02, "akella": 0.05}
        estimates = {name: Estimate(name, pc, lambda n=name: Verdict(n in trusted)) for name, pc in values.items()}
        return plain(report.answer(pcx.load("paper:1"), estimates, judged))

    assert answer("importance", "mc").startswith("The probability of collision, Pc, is about 1 in 100 by importance")
    assert "is about 1 in 50 by Monte Carlo" in answer("mc")
    assert "no method can be trusted" in answer()
    assert "not yet known" in answer("importance", judged=False)


def test_a_note_shows_its_first_sentence():
    shown = re.search("(.*) <details>(.*)</details>", note("It is 1.5 m, e.g. here. The rest. And more."))
    assert (plain(shown[1]), plain(shown[2])) == ("It is 1.5 m, e.g. here.", "The rest. And more.")
    assert "details" not in note("Only one.")


@given(st.lists(st.sampled_from(["Pc", "sample", " ", "<b>", "&amp;", '"', "1e-05", "3 m", "Taylor map", "x"])))
def test_marking_changes_no_text_and_lets_no_markup_through(pieces):
    text = "".join(pieces)
    assert plain(with_glossary(text)) == text
    assert "<b>" not in with_glossary(text)


def test_every_control_method_and_hard_word_has_an_entry():
    assert {*NAMES, *METHODS} <= set(GLOSSARY)
    for word in ("Pc", "CDM", "moment", "Taylor map", "Akella", "cloud", "sample", "equinoctial", "KS", "the paper"):
        assert f">{word}</span>" in with_glossary(f"See {word}.")
    assert "span" not in with_glossary("Resampled in PCs2, momentarily.")


def test_the_glossarys_count_of_collisions_gives_ten_percent():
    hits = int(re.search(r"about (\d+) collisions", GLOSSARY["mc"].meaning)[1])
    low, high = stats.binomtest(hits, hits * 10**6).proportion_ci(0.95)
    assert (high - low) / 2 == pytest.approx(0.1 * 1e-6, rel=0.03)
    assert f"{hits} million samples" in GLOSSARY["mc"].meaning


def test_the_page_uses_the_words_that_students_bring():
    texts = [text for entry in GLOSSARY.values() for text in entry[:2]]
    texts += [text for case in CASES.values() for text in (case.title, case.lesson, case.sequel)]
    texts += [
        widget.description
        for widget in Controls(EncounterMenu(), print).widgets.values()
        if hasattr(widget, "description")
    ]
    assert not re.findall(r"\b(?:laws?|draws?|rebuil\w+|today|\w+_\w+)\b|\w=", " ".join(texts), re.IGNORECASE)


def test_the_manual_holds_the_pages_glossary():
    """If it fails, run docs/glossary.py."""
    rows = re.findall(r"^\| (.*) \| (.*) \|$", (ROOT / "docs/glossary.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert set(rows[2:]) == {(entry.title, entry.meaning) for entry in GLOSSARY.values()}


def test_a_files_name_holds_no_terms():
    assert with_glossary("moments.cdm was opened.") == "moments.cdm was opened."
    assert "pcx-term" in with_glossary("It is a CDM.")
