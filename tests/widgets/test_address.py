"""The page's state in its address."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcexplore as pcx
from pcexplore.files import formats
from pcexplore.methods.estimate import REFERENCES, saved_reference
from pcexplore.widgets import address
from pcexplore.widgets.choices import DISTRIBUTIONS, Choices
from pcexplore.widgets.tour import CASES, OPENING
from pcexplore.widgets.views import VIEWS

SIZES = st.floats(1e-3, 1e3)
TUNINGS = st.builds(pcx.Tuned, st.just("gamma"), shape=SIZES, shift=st.floats(-1, 1)) | st.builds(
    pcx.Gamma, SIZES, st.floats(1e-3, 1e20)
)
CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "lead": st.floats(0, 300),
        "radius": SIZES,
        "scale": SIZES,
        "uncertainty": st.sampled_from(list(DISTRIBUTIONS)),
        "coordinates": st.sampled_from(["cartesian", "equinoctial"]),
        "dynamics": st.sampled_from(["kepler", "j2"]),
        "deviations": st.tuples(*[SIZES] * 12),
        "order": st.integers(1, 6),
        "moments": st.integers(2, 16),
        "reference": st.sampled_from(REFERENCES),
        "tuned": TUNINGS,
        "tilt": st.floats(0, 1) | st.just("auto"),
        "reconstruction": st.sampled_from(["series", "maxent"]),
        "truncate": st.booleans(),
        "samples": st.integers(1, 2**23),
        "seed": st.integers(0, 2**63 - 1),
        "root": st.booleans(),
        "axes": st.sampled_from(["auto", "linear", "log", "loglog"]),
    },
)


@given(
    st.sampled_from(["paper:1", "paper:11", "example:routine", "example:iridium-cosmos"]),
    CHANGES,
    st.sampled_from(list(VIEWS)),
    st.sampled_from(["", *CASES]),
    st.booleans(),
)
def test_an_address_brings_back_every_choice(encounter, changes, view, case, error_map):
    family = {"reference": "gamma"} if "tuned" in changes else {}
    choices = replace(Choices.opening(encounter, formats.built_in(encounter)), **changes | family)
    state = address.State(choices, view, case, error_map)
    assert address.read(address.write(state)) == state


RELEASED = json.loads(Path(__file__).with_name("links-030c4b1.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("released", RELEASED, ids=range(len(RELEASED)))
def test_a_link_opens_the_state_that_it_did_in_the_release_that_wrote_it(released):
    state = address.read(released["link"])
    choices = vars(state.choices) | {"tuned": state.choices.tuned and saved_reference(state.choices.tuned)}
    found = state._asdict() | {"link": released["link"], "choices": choices}
    assert json.loads(json.dumps(found)) == released


def test_the_opening_page_has_no_address_and_a_case_needs_only_its_name():
    assert address.read("").case == OPENING
    visited = address.read("case=a-slow-encounter")
    assert (visited.choices, visited.view) == (CASES["a-slow-encounter"].choices, "encounter")


def test_an_address_with_j2_lowers_the_samples_unless_it_gives_them():
    assert address.read("encounter=paper:2&dynamics=j2").choices.samples == 2**14
    assert address.read("encounter=paper:2&dynamics=j2&samples=262144").choices.samples == 2**18


def test_an_upload_is_left_out_and_its_absence_is_known():
    choices = replace(CASES[OPENING].choices, encounter="own:1", moments=11, radius=77.0)
    visited = address.read(address.write(address.State(choices)))
    assert (visited.lost_upload, visited.choices.moments, visited.choices.radius) == (True, 11, 10)


def test_an_address_cannot_name_a_file(tmp_path):
    pcx.load("paper:1").save(tmp_path / "own.json")
    with pytest.raises(ValueError, match="no encounter"):
        address.read(f"encounter={tmp_path / 'own.json'}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("encounter=paper:99", "no encounter"),
        ("radius=-1", "radius must be from 0.001 to 1,000,000 m"),
        ("radius=nan", "radius cannot be 'nan'"),
        ("lead=1e300", "lead time must be from 0 to 8,760 hours"),
        ("moments=4.5", "moments cannot be"),
        ("samples=1000000000", "8388608"),
        ("tilt=2", "tilt must be"),
        ("reference=print", "unknown reference"),
        ("dynamics=drag", "unknown dynamics"),
        ("tuning=width:2", "width"),
        ("reference=auto&tuning=shape:2", "tuned reference"),
        ("deviations=1,2", "deviations cannot be"),
        ("view=top", "unknown view"),
        ("colour=red", "unknown setting 'colour'"),
        ("x" * 3000, "longer than"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_address_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        address.read(text)


@given(st.lists(st.tuples(st.sampled_from(list(address._READERS)), st.text("0123456789.,:-eautonf", max_size=8))))
def test_any_address_gives_a_page_or_a_value_error(pairs):
    try:
        choices = address.read("&".join(f"{name}={value}" for name, value in pairs)).choices
    except ValueError:
        return
    assert choices.request(formats.built_in(choices.encounter)).scenario.radius_m > 0
