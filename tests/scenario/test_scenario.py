import json
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pcexplore as pcx
from pcexplore.orbits import kepler
from pcexplore.scenario.uncertainty import factor
from tests.forms import read

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1.json"
MARGINALS = pcx.Uncertainty.from_marginals([stats.laplace(0.5, 2), stats.norm(0, 7), stats.gamma(3, loc=-3)])


@pytest.mark.parametrize(("lead", "seconds"), [("1h", 3600), ("1.5d", 129600), ("1w", 604800), ("90", 90), (0, 0)])
def test_lead_times(lead, seconds):
    assert pcx.load("paper:1", lead=lead).lead_s == seconds


def test_the_papers_laws_have_the_papers_sizes():
    normal = pcx.load("paper:4")
    np.testing.assert_allclose(normal.secondary.uncertainty.deviations[:3] ** 2, [5.625, 90, 27.225])
    uniform = normal.vary(uncertainty="uniform")
    np.testing.assert_allclose(uniform.primary.uncertainty.deviations[:3] * 3**0.5, 1)
    assert uniform.vary(uncertainty="normal") == normal


@given(st.integers(0, 1000), st.integers(1, 6))
def test_the_factor_rebuilds_a_covariance_of_any_rank(seed, rank):
    root = np.random.default_rng(seed).normal(size=(6, rank)) * np.array([[10], [1e4], [10], [10], [0.01], [0.01]])
    uncertainty = pcx.Uncertainty.from_covariance(root @ root.T)
    found, sizes = factor(uncertainty)[0], np.outer(uncertainty.deviations, uncertainty.deviations)
    np.testing.assert_allclose(found @ found.T / sizes, root @ root.T / sizes, atol=1e-6)


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("paper:3", {"lead": "1w", "uncertainty": "uniform", "scale": 10, "radius": 50}),
        ("paper:1", {"lead": "2h", "dynamics": "j2", "uncertainty": "student:7", "half_window_s": 500}),
        ("paper:1", {"uncertainty": MARGINALS}),
        ("example:routine", {"scale": 2}),
    ],
)
def test_a_saved_scenario_opens_the_same(tmp_path, source, changes):
    scenario = replace(pcx.load(source, **changes), settings={"order": 2})
    scenario.save(tmp_path / "saved.json")
    opened = pcx.load(tmp_path / "saved.json")
    for name in ("name", "radius_m", "lead_s", "scale", "half_window_s", "dynamics", "coordinates", "settings"):
        assert getattr(opened, name) == getattr(scenario, name)
    for method in ("akella", "mc"):
        expected = pcx.probability(scenario, method, samples=4000).pc
        assert pcx.probability(opened, method, samples=4000).pc == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("law", ["normal", "uniform", "student:7"])
def test_a_scenario_crosses_between_processes(law):
    scenario = pcx.load("paper:1", uncertainty=law)
    assert pickle.loads(pickle.dumps(scenario)) == scenario


def test_a_file_of_format_1_opens_whole():
    scenario = pcx.load(FORMAT_1)
    assert (scenario.name, scenario.lead_s, scenario.scale, scenario.radius_m) == ("paper:2", 3600, 0.5, 12)
    assert scenario.miss_distance_m == pytest.approx(pcx.load("paper:2").miss_distance_m, abs=1e-4)
    np.testing.assert_allclose(scenario.primary.uncertainty.deviations, [1, 2, 3, 0, 0.001, 0], atol=1e-9)
    np.testing.assert_allclose(scenario.secondary.uncertainty.deviations, MARGINALS.deviations, atol=1e-9)
    assert [body.uncertainty.law for body in scenario.bodies] == ["bimodal", "marginal"]
    explorer = pcx.explore(scenario)
    explorer.wait()
    density = explorer.estimates["moments"].density
    assert (density.reference, density.terms, explorer.estimates["mc"].samples) == (pcx.Gamma(2, 150, -1), 5, 4096)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "reads only the number 1"),
        ({"lead_s": None}, "lead_s is missing"),
        ({"radius_m": "ten"}, "radius_m must be a finite number"),
        ({"radius_m": 10**400}, "radius_m must be a finite number"),
        ({"dynamics": "drag"}, "choose from kepler, j2"),
        ({"primary": {"state_m_mps": [7e6, 0, 0]}}, r"primary \(state_m_mps\): the state must be 6"),
        ({"primary": {"state_m_mps": [7000, 0, 0, 0, 7.5, 0]}}, "check the units"),
        ({"secondary": {"state_m_mps": [7e6, 0, 0, 0, 7500, 0]}}, "secondary: covariance is missing"),
    ],
)
def test_a_faulty_scenario_file_names_the_fault(change, message):
    with pytest.raises(ValueError, match=message):
        read(json.dumps(json.loads(FORMAT_1.read_text()) | change).encode())


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        ("paper:23", {}, "paper:1 to paper:22"),
        ("paper:1", {"lead": "soon"}, "1h, 1d or 1w"),
        ("paper:1", {"lead": -1}, "from 0 to"),
        ("paper:1", {"radius": 0}, "above zero"),
        ("paper:1", {"scale": float("nan")}, "finite"),
        ("paper:1", {"uncertainty": "gauss"}, "choose from normal"),
        ("paper:1", {"near": "noon"}, "such as"),
    ],
)
def test_bad_keywords_say_what_to_type(source, changes, message):
    with pytest.raises(ValueError, match=message):
        pcx.load(source, **changes)


@pytest.mark.parametrize(
    "call",
    [
        lambda: pcx.load(1),
        lambda: pcx.load("paper:1", correlated="yes"),
        lambda: pcx.load("paper:1", uncertainty=3),
        lambda: pcx.Uncertainty.from_deviations("123"),
        lambda: pcx.run_sources("paper:1", 3),
        lambda: pcx.run_sources("paper:1", radius_m=3),
    ],
)
def test_a_wrong_type_is_a_type_error_and_still_a_value_error(call):
    with pytest.raises(TypeError) as caught:
        call()
    assert isinstance(caught.value, ValueError)


def test_a_cdm_saved_by_version_0_1_opens_whole():
    opened, expected = pcx.load(FORMAT_1.parent / "0.1" / "cdm.json"), pcx.load("example:routine", scale=2)
    assert (opened.stated_pc, opened.correlated, opened.takes_lead, opened.notes) == (8.67e-3, False, False, ())
    assert pcx.probability(opened, "akella").pc == pytest.approx(pcx.probability(expected, "akella").pc, rel=1e-9)


def test_code_is_never_saved_and_the_old_file_stays(tmp_path):
    path = tmp_path / "saved.json"
    path.write_text("mine")
    with pytest.raises(ValueError, match="never stores code"):
        pcx.load("paper:1", dynamics=lambda r, v: kepler.acceleration(r, v)).save(path)
    assert path.read_text() == "mine"


def test_importing_loads_no_widget_library_and_compiles_nothing():
    script = (
        "import sys, heyoka, pcexplore;"
        "print(sorted({'ipywidgets', 'anywidget', 'plotly'} & set(sys.modules)), heyoka.llvm_state.get_memcache_size())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[] 0"


@pytest.mark.parametrize(("event", "time_s"), [("8564", -30.0), ("A and B", 86400.0), (None, None)])
def test_the_event_and_the_time_left_are_saved(event, time_s, tmp_path):
    replace(pcx.load("example:routine"), event=event, time_to_tca_s=time_s).save(tmp_path / "saved.json")
    loaded = pcx.load(tmp_path / "saved.json")
    assert (loaded.event, loaded.time_to_tca_s) == (event, time_s)
    assert not any("not known" in note for note in loaded.notes)


def test_a_misspelt_key_is_named(tmp_path):
    content = json.loads(FORMAT_1.read_text()) | {"half_window": 5}
    content["primary"]["Law"] = "uniform"
    (tmp_path / "typed.json").write_text(json.dumps(content))
    assert "are ignored: 'half_window', 'primary.Law'." in " ".join(pcx.load(tmp_path / "typed.json").notes)


def test_the_papers_uniform_errors_do_not_depend_on_how_the_name_is_typed():
    assert pcx.load("paper:1", uncertainty=" Uniform") == pcx.load("paper:1", uncertainty="uniform")
