"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import pytest

import pcexplore as pcx
from pcexplore import plots, steps
from pcexplore.cli import main
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    assert capsys.readouterr().out
    for command in re.findall(r"^pcexplore ((?:pc|benchmark) .*)$", text, re.MULTILINE):
        assert main(shlex.split(command)) == 0, command


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name
            assert target.is_file(), (page.name, name)
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower()


def test_the_interface_page_names_all_that_is_public():
    text = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    public = {*pcx.__all__, *plots.__all__, *steps.__all__}
    assert not [name for name in public if not re.search(rf"\b{name}\b", text)]
