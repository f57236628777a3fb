"""Files with several conjunctions, and folders."""

import gzip
import io
import json
import shutil
import tarfile
import zipfile
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pcexplore as pcx
from pcexplore.cli import main
from pcexplore.files import formats, sources
from pcexplore.files.formats import DATA
from pcexplore.scenario.formats import FORMATS, Part
from tests.forms import (
    as_csv,
    as_flat,
    as_flat_xml,
    as_table_row,
    as_xml,
    radii_or_errors,
    read,
    with_commas,
    with_field,
)

JOINS = {
    "KVN": "".join,
    "KVN with no line between": lambda texts: "".join(map(str.strip, texts)),
    "KVN with no version": lambda texts: "".join(text.partition("\n")[2] for text in texts),
    "KVN with marks": lambda texts: "".join("\ufeff" + text for text in texts),
    "ndm": lambda texts: "<ndm>" + "".join(as_xml(text).partition("\n")[2] for text in texts) + "</ndm>",
    "XML documents": lambda texts: "\n".join(map(as_xml, texts)),
    "JSON list": lambda texts: json.dumps(list(map(as_flat, texts))),
    "JSON lines": lambda texts: "\n".join(json.dumps(as_flat(text)) for text in texts),
    "TraCSS": lambda texts: json.dumps({"tracssCdms": list(map(as_flat, texts))}),
    "flat XML": lambda texts: f"<tracssCdms>{''.join(map(as_flat_xml, texts))}</tracssCdms>",
    "CSV": lambda texts: as_csv(list(map(as_flat, texts))),
    "joined CSVs": lambda texts: "".join(as_csv([as_flat(text)]) for text in texts),
}


@pytest.fixture
def three(cdm_text):
    return [cdm_text.replace("HBR = 15", f"HBR = {radius}") for radius in (11, 12, 13)]


@pytest.mark.parametrize("form", JOINS)
@pytest.mark.parametrize("bad", [0, 2])
def test_every_conjunction_is_read_and_a_bad_one_costs_only_itself(three, form, bad):
    assert radii_or_errors(JOINS[form](three).encode()) == [11, 12, 13]
    three[bad] = three[bad].replace("1526.502397576", "far")
    entries = radii_or_errors(JOINS[form](three).encode())
    assert entries.pop(bad) == "OBJECT1: X is not a number: 'far'"
    assert entries == [11, 12, 13][1 - bad // 2 :][:2]


@pytest.mark.parametrize(("form", "damage"), [("ndm", "<"), ("JSON lines", '"'), ("CSV", ',"'), ("CSV", ",")])
def test_broken_syntax_costs_one_conjunction(three, form, damage):
    entries = radii_or_errors(JOINS[form](three).replace("HBR = 12", f"HBR{damage}= 12").encode())
    assert [None if isinstance(entry, str) else entry for entry in entries] == [11, None, 13]


@pytest.mark.parametrize("write", [as_csv, lambda rows: as_csv(list(map(with_commas, rows)), delimiter=";")])
def test_armellins_table_is_told_by_its_content(tmp_path, three, write):
    (tmp_path / "data.xyz").write_text(write([as_table_row(text, n) for n, text in enumerate(three, start=7)]))
    scenarios = pcx.load_all(tmp_path / "data.xyz")
    assert [(s.name, s.radius_m) for s in scenarios] == [(f"Conjunction {n}", n + 4) for n in (7, 8, 9)]
    assert pcx.probability(scenarios[0].vary(radius=15), "akella").pc == pytest.approx(8.670e-3, rel=1e-4)


def test_load_says_what_to_call_and_load_all_names_what_it_leaves_out(tmp_path, three):
    path = tmp_path / "three.cdm"
    path.write_text("".join(three).replace("HBR = 12", "HBR = big"))
    with pytest.raises(ValueError, match=r"holds 3 conjunctions: call pcexplore\.load_all"):
        pcx.load(path)
    assert pcx.load(f"{path}#3").radius_m == 13
    with pytest.raises(ValueError, match="numbered 1 to 3"):
        pcx.load(f"{path}#4")
    with pytest.warns(UserWarning, match=r"three\.cdm#2: .*'big'"):
        assert [(s.radius_m, s.scale) for s in pcx.load_all(path, scale=2)] == [(11, 2), (13, 2)]
    records = pcx.run_sources(path, "akella")
    assert [(entry["source"][-2:], "error" in entry) for entry in records] == [
        ("#1", False),
        ("#2", True),
        ("#3", False),
    ]


def test_a_folder_includes_tables_and_elements_and_names_the_rest(tmp_path, capsys, three):
    (tmp_path / "a.CSV").write_text(JOINS["CSV"](three))
    shutil.copy(DATA / "iridium-cosmos.tle", tmp_path / "b.tle")
    (tmp_path / "expected.csv").write_text("file,radius,pc\na,1,2\n")
    (tmp_path / "notes.md").write_text(three[0])
    (tmp_path / "older").mkdir()
    for _ in range(2):  # the second run finds its own results in the folder
        assert main(["pc", str(tmp_path), "--method=akella", "--json", f"--output={tmp_path / 'pc.csv'}"]) == 0
        out, err = capsys.readouterr()
        assert [json.loads(line)["radius_m"] for line in out.splitlines()] == [11, 12, 13, 10]
        assert "expected.csv, notes.md, older/" in err
    with pytest.warns(UserWarning, match="passed over.*pc.csv"):
        assert len(pcx.load_all(tmp_path)) == 4


def test_a_file_may_be_200_mb_and_no_more(tmp_path, cdm_text):
    path = tmp_path / "long.cdm"
    path.write_text(cdm_text + f"COMMENT {'x' * 1000}\n" * 6000)
    assert pcx.load(path).radius_m == 15
    with path.open("ab") as file:
        file.truncate(200_000_001)
    with pytest.raises(ValueError, match="limit of 200 MB"):
        pcx.load(path)


def test_a_format_is_one_entry_in_the_table(tmp_path, request):
    def by_name(record):
        row = record.section("the row")
        return pcx.load(row.text("ENCOUNTER"), radius=row.number("SIZE", "m"))

    own = SimpleNamespace(
        recognises=lambda document: "ENCOUNTER" in document.keywords,
        parts=lambda document: [Part(by_name, record) for record in document.records],
    )
    FORMATS.append(own)
    request.addfinalizer(lambda: FORMATS.remove(own))
    (tmp_path / "own.csv").write_text("encounter;size [km];remark\npaper:1;0,02;\npaper:2;0,03;")
    assert [(s.name, s.radius_m) for s in pcx.load_all(tmp_path / "own.csv")] == [("paper:1", 20), ("paper:2", 30)]


def test_the_real_forms_give_their_stated_results(data):
    others = {"zero_secondary": 8.2e-6, "zero_velocity": 6.9e-6, "placeholder": 6.9e-6, "iridium": 2.2e-4}
    with pytest.warns(UserWarning, match="README"):
        records = pcx.run_sources(data / "real_forms", "importance")
    refused = sorted(entry["source"].rpartition("/")[2] for entry in records if "error" in entry)
    assert refused == ["cdm_public.json", "kelvins.csv", "socrates.csv"]
    for entry in (entry for entry in records if "error" not in entry):
        expected = next((pc for name, pc in others.items() if name in entry["source"]), 8.67e-3)
        assert entry["results"]["importance"]["pc"] == pytest.approx(expected, rel=0.03), entry["source"]


def test_the_more_forms_give_their_stated_results(data):
    folder = data / "more_forms"
    pair = ["pair*", "epoch_microseconds.json", "eccentricity*", "tle_lines_in_json.json"]
    for patterns, miss_m, pc in [(pair, 7.68, 5.331e-4), (["tracss_subscriber.json", "eusst*"], 128.06, 5.696e-4)]:
        for path in (path for pattern in patterns for path in folder.glob(pattern)):
            scenario = pcx.load(path)
            assert scenario.miss_distance_m == pytest.approx(miss_m, abs=0.01), path
            assert pcx.probability(scenario, "akella").pc == pytest.approx(pc, rel=1e-3), path
    assert pcx.probability(pcx.load(folder / "tracss_verification.csv"), "akella").pc == pytest.approx(1.1619e-5, 1e-3)
    assert pcx.load(folder / "closest_at_edge.json").miss_distance_m == pytest.approx(6458, abs=1)


def test_records_keep_the_identities_by_which_released_runs_resume(tmp_path):
    for text, identity in [
        ("TCA = 1\nOBJECT = 1\nTCA = 2", "Message(text='\\nTCA = 2')"),
        ("<cdm><TCA>1</TCA></cdm><cdm><TCA>2</TCA></cdm>", "Message(text='<cdm><TCA>2</TCA></cdm>')"),
        ('[{"TCA": 1}, {"TCA": 2}]', "Item(value={'TCA': '2'})"),
        (
            "TCA,X [km],Y\n1,1,1\n2,2,2",
            "Row(text='2,2,2', delimiter=',', columns="
            "(Field(text='TCA', unit=''), Field(text='X', unit='km'), Field(text='Y', unit='')))",
        ),
    ]:
        (tmp_path / "two").write_text(text)
        assert repr(sources.conjunctions(str(tmp_path / "two"), sources.Selection())[1].identity) == identity


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_archives_open_and_a_bad_file_in_one_costs_only_itself(tmp_path, three):
    assert read(gzip.compress(three[0].encode("utf-16"))).radius_m == 11
    assert read(zipped({"in/a": three[0], "__MACOSX/._a": "x"})).radius_m == 11
    files = {"a.cdm": three[0], "b.cdm": "Dear operator", "c.txt": three[1] + three[2], "README.md": "Hello"}
    entries = radii_or_errors(zipped(files))
    assert [None if isinstance(entry, str) else entry for entry in entries] == [11, None, 12, 13]
    assert entries[1].startswith("b.cdm: the file is not a CDM")
    (tmp_path / "a.cdm.gz").write_bytes(gzip.compress(three[0].encode()))
    (tmp_path / "b.zip").write_bytes(zipped({"b.cdm": three[1]}))
    assert [scenario.radius_m for scenario in pcx.load_all(tmp_path)] == [11, 12]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: gzip.compress(b" " * 5_000_001), "over the limit of 5 MB"),
        (lambda: zipped({"a.txt": " " * 3_000_000, "b.txt": " " * 3_000_000}), "over the limit of 5 MB"),
        (lambda: gzip.compress(b"TCA = 1" * 99)[:-12], "damaged, incomplete"),
        (lambda: zipped({"a.cdm": "TCA = 1"})[:-12], "damaged, incomplete"),
        (lambda: zipped({}), "holds no file"),
        (lambda: zipped({"xl/workbook.xml": "<workbook/>", "[Content_Types].xml": ""}), "Excel workbook.*CSV"),
        (lambda: bytes.fromhex("d0cf11e0a1b11ae1"), "Excel workbook"),
        (lambda: gzip.compress(tarfile.TarInfo("a.cdm").tobuf()), "tar archive"),
        (lambda: gzip.compress(gzip.compress(b"TCA = 1")), "another archive"),
    ],
)
def test_an_archive_or_workbook_that_cannot_be_read_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content())


@settings(max_examples=200)
@given(st.floats(0, 1), st.binary(min_size=1, max_size=3), st.booleans())
def test_a_damaged_archive_gives_the_right_scenario_or_a_value_error(cdm_text, place, inserted, is_zip):
    content = zipped({"a.cdm": cdm_text}) if is_zip else gzip.compress(cdm_text.encode(), mtime=0)
    start = int(place * len(content))
    try:
        scenario = read(content[:start] + inserted + content[start + len(inserted) :])
    except ValueError:
        return
    assert scenario == read(cdm_text)


@pytest.mark.parametrize("stage", ["parts", "read"])
def test_running_out_of_memory_costs_only_that_file(tmp_path, monkeypatch, three, stage):
    def exhaust(_):
        raise MemoryError

    parts = exhaust if stage == "parts" else lambda document: [Part(exhaust, None)]
    monkeypatch.setattr(formats, "FORMATS", [formats.Format(lambda document: document.text == "vast", parts), *FORMATS])
    for name, text in zip("abc", [three[0], "vast", three[2]], strict=True):
        (tmp_path / f"{name}.cdm").write_text(text)
    with pytest.warns(UserWarning, match="b.cdm: there is not enough memory"):
        assert [scenario.radius_m for scenario in pcx.load_all(tmp_path)] == [11, 13]


def test_one_event_is_chosen_from_a_folder_of_messages(tmp_path, three):
    three[1] = with_field(three[1], "TCA", "2030-01-05T00:00:00")
    for name, text in zip("abc", three, strict=True):
        (tmp_path / f"{name}.cdm").write_text(text)
    assert [scenario.radius_m for scenario in pcx.load_all(tmp_path, event=read(three[0]).event)] == [11, 13]
    with pytest.raises(OSError, match="no message of the event '9'"):
        pcx.load_all(tmp_path, event=9)
    with pytest.raises(ValueError, match="no event '9': its first event is '99991 and 99992 near"):
        pcx.load(tmp_path / "a.cdm", event=9)
