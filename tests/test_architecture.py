"""The package keeps the layers that docs/architecture.md describes."""

import ast
import re

from tests.conftest import ROOT

PACKAGE = ROOT / "pcexplore"
FOR_RELEASED_NAMES = {("steps.py", "tilt"), ("scenario/formats.py", "files")}


def test_imports_point_down_the_manuals_table():
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## The layers")[1].split("\n## ")[0]
    rows = [re.findall(r"`(\w+)", line.split("|")[1]) for line in table.splitlines() if line.startswith("| `")]
    depth = {part: row for row, parts in enumerate(rows) for part in parts}
    upwards = set()
    for path in PACKAGE.rglob("*.py"):
        place = path.relative_to(PACKAGE)
        own = place.parts[0].removesuffix(".py")
        if own.startswith("__"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(place.parts):
                parts = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                upwards |= {(place.as_posix(), part) for part in parts if depth[part] < depth[own]}
    assert upwards == FOR_RELEASED_NAMES
