"""Every notebook runs, with its exercises' solutions, and its output shows what its prose says."""

import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))

# Each is an expression in the notebook's own variables.
CLAIMS = {
    "1-close-approach": [
        "round(scenario.miss_distance_m) == 13 and distance.min() > scenario.radius_m",
        "spread['1h'] < spread['1d'] < 1000 < spread['1w']",
        "estimate.pc == 0 < estimate.high",
        "by_scale[0] < by_scale[1] > by_scale[2] > by_scale[3]",
        "abs(check.pc - counted) < 3 * 0.0008",
    ],
    "2-taylor-maps": [
        "np.median(fixed_error) < 1e-3 < 1000 < np.median(too_far)",
        "all(row[-1] < min(1e-3, row[0] / 1e4) for row in by_scale.values())",
        "by_scale['errors × 100'][3] > 100 * by_scale['errors × 10'][3]",
        "by_speed['0.5 m/s'].min() > 10 > 1e-3 > by_speed['4.0 m/s'].min()",
        "negative[1] > 0.1 > 1e-3 > negative[2]",
        "growth == approx(8, rel=0.02) and terms == [210, 1820]",
        "check[0].pc == check[1].pc",
    ],
    "3-moments-to-density": [
        "[len(find_peaks(curves[name], 0.5)[0]) for name in ('2 moments', '12 moments')] == [1, 2]",
        "worst['beta'][10] < 0.03 * true.max() and series.negative_mass > 0",
        "series.cdf(threshold) / exact == approx(2, rel=0.1)",
        "worst['normal, σ = 0.08'][-1] > 100 * worst['normal, σ = 0.08'][0]",
        "(np.diff(np.abs(narrow.coefficients[::2])) > 0).all() and narrow.warnings",
        "fitted[1:3] == approx([0, 0], abs=1e-12)",
        "at_one[0] == approx(np.exp(-1)) and at_one[1] > 10 * at_one[0]",
        "check < 1e-10",
    ],
    "4-whole-method": [
        "off['event'] < 1e-4 and off['fixed time'] > 10",
        "m[:2] == approx(sampled[:2], rel=0.01)",
        "sums[:3] / counted == approx(2, rel=0.1) and sums[-1] == approx(counted, rel=0.1)",
        "min(ratios) > 100 and max(ratios) < 1.1 * min(ratios)",
        "wider[0] == approx(wider[1], rel=0.02)",
        "check.pc == approx(sums[-1])",
    ],
    "5-tuning-a-reference": [
        "[name for name, row in families.items() if (np.diff(np.abs(np.subtract(row, 1))) < 0).all()] == ['gamma']",
        "[name for name in warned if not warned[name]] == ['gamma']",
        "by_shape['8 moments'][0] < by_shape['4 moments'][0] and by_shape['8 moments'][-1] > by_shape['4 moments'][-1]",
        "shapes[np.argmin(by_shape['8 moments'])] == approx(2.5, abs=0.1) and min(by_shape['8 moments']) > 1",
        "all(abs(linear - 1) < 0.01 for _, linear in by_lead.values())",
        "1.2 < by_lead['1h'][0] < by_lead['1d'][0] < by_lead['1w'][0]",
        "sums == approx(akella, rel=1e-4) and tried[0].pc and tried[1].pc is None",
        "check == approx(true_pc, rel=0.02)",
    ],
    "6-real-cdm": [
        "akella.pc / scenario.stated_pc == approx(1, rel=1e-3) and 1e-89 < akella.pc < 1e-88 and not akella.trusted",
        "by_coordinates['cartesian'].pc < aimed.pc / 1e6",
        "aimed.high - aimed.low < 0.02 * aimed.pc and plain.pc * plain.samples < 2",
        "max(slow['akella'].pc, slow['moments'].pc) < slow['importance'].pc / 1e6",
        "ratios == approx([1, 1, 1], abs=0.01) and late[0] < 0.05 and late[1] > 0.5",
        "check.low < aimed.pc < check.high and round(aimed.pc, 5) == 4e-5",
    ],
    "7-any-system": [
        "abs(skewness[1]) < 1e-9 and 0.3 < skewness[4] == approx(stats.skew(landed), abs=0.02)",
        "round(flight.mean, 1) == 3.2 and (vacuum.mean, vacuum.std) == approx(by_hand, rel=1e-10)",
        "round(1 - reach.cdf(40) / check, 2) == 0.03 and check - reach.cdf(40) > 3 * noise",
    ],
    "benchmark": [
        "min(shares['fast', 'akella'] + shares['fast', 'tmc']) > 0.75",
        "shares['fast', 'moments'][0] > 0.75 and shares['fast', 'moments'][1] < 0.25",
        "shares['slow', 'moments'][0] < 0.5 and shares['slow', 'moments'][1] == 0",
        "mse['tmc'] == sorted(mse['tmc']) and mse['akella'][2] < mse['akella'][0]",
        "slow_share > 0.99 and min(mse['moments']) > 100 * max(mse['akella'])",
        "(abs(chart.ratios['Akella'][:, 3:] - 1) < 0.1).all() and (abs(chart.ratios['Akella'][:, 0] - 1) > 0.1).all()",
        "(abs(chart.ratios['Moments, gamma'] - 1) < 0.1).sum() <= 2",
        "np.nanmax(chart.ratios['Taylor Monte Carlo'][:, :3]) > 1000",
        "max(others['curved']) < 1e-6 and others['bimodal'] == approx([2, 1], rel=0.03)",
    ],
    "dashboard": ["explorer.estimates['moments'].density.reference.name == 'gamma'"],
}


def solutions(notebook):
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return re.findall(r"<summary>Solution</summary>\s+```python\n(.*?)```", prose, re.DOTALL)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_committed_without_outputs(path):
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    assert len(solutions(notebook)) in ((2, 3) if path.stem[0].isdigit() else (0,))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_what_it_says(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    notebook = nbformat.read(path, 4)
    checks = [f"assert {claim}" for claim in CLAIMS[path.stem]]
    imports = "from pytest import approx\nfrom scipy.signal import find_peaks"
    notebook.cells += map(nbformat.v4.new_code_cell, [*solutions(notebook), imports, *checks])
    NotebookClient(notebook, store_widget_state=False, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
