"""Write glossary.md from the entries that the page shows."""

from pathlib import Path

from pcexplore.widgets.glossary import GLOSSARY

HEAD = """# Glossary

On the page, a word with a dotted line under it shows its entry on hover, focus or tap.

| Term | Meaning |
| --- | --- |
"""

if __name__ == "__main__":
    entries = sorted(GLOSSARY.values(), key=lambda entry: entry.title.removeprefix("The ").lower())
    rows = "".join(f"| {entry.title} | {entry.meaning} |\n" for entry in entries)
    for folder in ("docs", "notebooks"):  # The course has a copy of its own, which travels with its notebooks.
        (Path(__file__).parents[1] / folder / "glossary.md").write_text(HEAD + rows, encoding="utf-8")
