"""The package works once installed, away from the checkout. Nothing is downloaded."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support import ROOT, slow


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(requirement, folder):
    """Into a new environment that borrows our dependencies. Gives its folder of commands."""
    venv.create(folder, symlinks=True)
    paths = sysconfig.get_paths("venv", vars={"base": folder, "platbase": folder})
    # Python reads no .pth file in a folder added this way, so the editable install stays out.
    Path(paths["purelib"], "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    commands = Path(paths["scripts"])
    pip = [commands / "python", "-m", "pip", "install", "--ignore-installed", *offline]
    run(*pip, requirement, cwd=folder)
    return commands


def assert_the_demo_runs(requirement, folder):
    commands = install(requirement, folder / "environment")
    demo = folder / "demo"
    run(commands / "orq-rdf", "demo", demo, cwd=folder)

    for package in ["orq_rdf", "orq_rdf_semantics"]:
        where = run(
            commands / "python", "-c", f"import {package} as p; print(p.__file__)", cwd=demo
        )
        assert Path(where.strip()).is_relative_to(folder)

    arguments = ["orq.toml", "hazardous.rq", "-f", "csv"]
    _, *answers = run(commands / "orq-rdf", "query", *arguments, cwd=demo).splitlines()
    assert [answer.rpartition("/")[2] for answer in answers] == ["avocet", "bittern", "curlew"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, cwd=ROOT)
    [built] = folder.glob("*.whl")
    return built


def test_the_wheel_carries_the_plugins_and_the_encodings(wheel):
    plugins, encodings = ROOT / "plugins", ROOT / "encodings"
    expected = {path.relative_to(plugins) for path in plugins.glob("orq_rdf_semantics/**/*.py")}
    expected |= {
        "orq_rdf" / path.relative_to(ROOT) for path in encodings.rglob("*") if path.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        assert expected <= set(map(Path, archive.namelist()))


def test_the_demo_runs_from_the_wheel(wheel, tmp_path):
    assert_the_demo_runs(wheel, tmp_path)


@pytest.mark.skipif(
    not (ROOT / ".git").exists() or shutil.which("git") is None, reason="not a git checkout"
)
@slow
def test_the_demo_runs_from_a_git_url(tmp_path):
    """This installs the last commit, so it also catches a file that was never added."""
    assert_the_demo_runs(f"git+{ROOT.as_uri()}", tmp_path)
