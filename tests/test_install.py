"""The package as users get it: through `make`, from a wheel, from git, from conda and on Binder."""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from tests.browser import open_page, server, settle
from tests.conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PYTHONS = [f"3.{minor}" for minor in range(30) if f"3.{minor}" in SpecifierSet(PROJECT["requires-python"])]
LOCK = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
BINDER_OR_OURS = re.compile(r"(?:mybinder\.org/v2/gh/|^Repository = .https://github\.com/)([\w-]+/[\w.-]+)", re.M)
needs_the_index = pytest.mark.skipif(not os.environ.get("CI"), reason="it needs the package index: set CI=1")


def on(python, requirements):
    """The versions that some requirements allow on a Python, by package."""
    system = {"python_version": python, "python_full_version": f"{python}.9"}
    return {
        canonicalize_name(each.name): each.specifier
        for each in requirements
        if each.name != PROJECT["name"] and (not each.marker or each.marker.evaluate(system))
    }


def make(*words, folder):
    """As from a shell, and not as a part of the `make` that may be running these tests."""
    environment = {name: value for name, value in os.environ.items() if name in ("PATH", "HOME")}
    return subprocess.run(["make", "--silent", *words], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture
def checkout(tmp_path):
    """A small copy of the repository, for `make` to change."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt", "README.md", "docs/install.md"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run("git init --quiet && git add .", shell=True, cwd=tmp_path, check=True)
    return tmp_path


@pytest.mark.parametrize("python", PYTHONS)
def test_the_lock_holds_every_dependency_within_its_bounds(python):
    declared = itertools.chain(PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    locked = on(python, LOCK)
    for name, allowed in on(python, map(Requirement, declared)).items():
        assert name in locked, "run `make lock`"
        (pin,) = locked[name]
        assert pin.operator == "=="
        assert pin.version in allowed, f"{name}: run `make lock`"


@pytest.mark.parametrize("python", PYTHONS)
def test_pip_can_take_no_heyoka_later_than_the_locked_one(python):
    """A later one may have no wheel for this Python, and pip would choose it all the same."""
    (pin,) = on(python, LOCK)["heyoka"]
    assert f"<={pin.version}" in map(str, on(python, map(Requirement, PROJECT["dependencies"]))["heyoka"])


@needs_the_index
@pytest.mark.parametrize("machine", ["x86_64", "aarch64"])
@pytest.mark.parametrize("python", PYTHONS)
def test_every_locked_version_has_a_wheel(python, machine):
    system = [f"--python-version={python}", f"--python-platform={machine}-manylinux_2_28"]
    words = ["pip", "compile", "pyproject.toml", "--all-extras", "--constraints=constraints.txt", "--only-binary=:all:"]
    found = subprocess.check_output([sys.executable, "-m", "uv", *words, *system], cwd=ROOT, text=True)
    assert f"heyoka{on(python, LOCK)['heyoka']}" in found


@pytest.mark.parametrize("name", ["README.md", "docs/install.md", "Makefile", ".ci/run"])
def test_the_same_pythons_are_named_everywhere(name):
    ranges = re.findall(r"Python (?:from )?(3\.\d+) to (3\.\d+)", (ROOT / name).read_text(encoding="utf-8"))
    assert set(ranges) == {(PYTHONS[0], PYTHONS[-1])}


def test_the_tests_that_make_and_ci_name_exist():
    quick = re.search(r"^QUICK := (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1].split()
    assert [name for name in quick if not (ROOT / "tests" / name).exists()] == []
    named = re.findall(r"(tests/\S+)::(\w+)", (ROOT / ".ci/run").read_text())
    assert {f"def {test}(" in (ROOT / path).read_text(encoding="utf-8") for path, test in named} == {True}


def test_the_conda_environment_is_in_step_with_pyproject():
    python, *conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][:3]
    declared = on(python.removeprefix("python="), map(Requirement, PROJECT["dependencies"]))
    from_conda = {each.name: each.specifier for each in map(Requirement, conda)}
    assert from_conda == {"heyoka.py": declared["heyoka"], "numpy": declared["numpy"]}


@pytest.mark.parametrize(
    "pretence",
    [
        "sys.version_info = (3, 10, 13)",
        f"sys.version_info = (3, {int(PYTHONS[-1][2:]) + 1}, 0)",
        "platform.machine = lambda: 'ppc64le'",
        "platform.libc_ver = lambda: ('glibc', '2.17')",
        "platform.libc_ver = lambda: ('', '')",  # macOS, Windows and Alpine
    ],
)
def test_where_heyoka_has_no_wheel_make_says_so_and_installs_nothing(checkout, pretence):
    (checkout / "other.py").write_text(f"import platform, sys; {pretence}; exec(sys.argv[2])")
    done = make("run", f"PYTHON={sys.executable} other.py", folder=checkout)
    message, from_make = done.stderr.splitlines()
    assert message.startswith("heyoka has wheels only for")
    assert "Error 1" in from_make
    assert not (checkout / ".venv").exists()


def test_every_binder_link_is_to_this_repository():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/**/*.ipynb")]
    linked = {name for page in pages for name in BINDER_OR_OURS.findall(page.read_text(encoding="utf-8"))}
    assert linked == {PROJECT["urls"]["Repository"].removeprefix("https://github.com/")}


def test_one_command_sets_the_repositorys_address(checkout):
    assert "REPOSITORY=owner/name" in make("address", "REPOSITORY=no-name", folder=checkout).stderr
    for name in ("some-one/first.try", "another/second"):
        assert make("address", f"REPOSITORY={name}", folder=checkout).returncode == 0
        text = "".join((checkout / page).read_text("utf-8") for page in ("README.md", "install.md", "pyproject.toml"))
        assert set(BINDER_OR_OURS.findall(text)) == {name}
        assert "until published" not in text


def test_binders_post_build_installs_the_lock_and_warms_the_cache(tmp_path):
    script = ROOT / "binder/postBuild"
    assert os.access(script, os.X_OK)
    assert "PIP_CONSTRAINT=constraints.txt" in script.read_text()
    assert (ROOT / "binder/runtime.txt").read_text() == f"python-{PYTHONS[0]}\n"  # on which CI runs every test
    warm = re.search(r"^python (\S+)$", script.read_text(), re.MULTILINE)[1]
    subprocess.run([sys.executable, warm], cwd=ROOT, env=os.environ | {"HEYOKA_CACHE_DIR": str(tmp_path)}, check=True)
    assert sum(path.stat().st_size for path in tmp_path.glob("*/cache.db")) > 100_000


@pytest.fixture(scope="module")
def fresh_environment(tmp_path_factory):
    """Both routes share it: the first brings the dependencies, which are most of the wait."""
    folder = tmp_path_factory.mktemp("venv")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder


@needs_the_index
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_works_outside_the_checkout(route, fresh_environment, browser, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)

    def run(*words):
        return subprocess.run(words, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    source = f"git+{ROOT.as_uri()}"
    if route == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (source,) = tmp_path.glob("*.whl")
    pip, program = fresh_environment / "bin/pip", [fresh_environment / "bin/pcexplore"]
    run(pip, "uninstall", "--quiet", "--yes", "pcexplore")
    run(pip, "install", "--quiet", "--no-compile", source)
    assert (fresh_environment / "share/jupyter/nbconvert/templates/pcexplore/index.html.j2").is_file()  # for Binder

    result = json.loads(run(*program, "pc", "example:routine", "--method", "akella", "--json"))
    assert result["results"]["akella"]["pc"] == pytest.approx(result["stated_pc"], rel=1e-3)

    with server(program=program, cwd=tmp_path) as (_, address):
        page = open_page(browser, f"{address}/#view=density")
        settle(page)
        assert "Trusted" in page.inner_text(".pcx-row-akella")
        page.context.close()

    folder = tmp_path / "pcexplore-notebooks"
    folder.mkdir()
    (folder / "1-close-approach.ipynb").write_text("my edits")
    with server("lab", program=program, cwd=tmp_path):
        course = subprocess.check_output(
            ["git", "ls-files", ":(exclude,glob)**/.*"], cwd=ROOT / "notebooks", text=True
        ).split()
        assert {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()} == set(course)
    assert (folder / "1-close-approach.ipynb").read_text() == "my edits"
