"""The built wheel, in a new environment outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """It borrows this environment's dependencies, but not its editable copy of the package."""
    home = tmp_path_factory.mktemp("install")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", home, ROOT)  # via the sdist
    venv.create(home / "env", symlinks=os.name == "posix")
    python = home / "env" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wheel = next(home.glob("*.whl"))
    run(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel
    )
    site = next((home / "env").rglob("site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    where = run(python, "-c", "import aircomp_nb; print(aircomp_nb.__file__)", cwd=home)
    assert Path(where.strip()).is_relative_to(home)
    return python


def test_the_readmes_example_runs_with_nowhere_to_cache(python, tmp_path):
    """Files stand where the cache folders would go, which stops even root."""
    for folder in list(python.parents[1].rglob("aircomp_nb/_kernels/__pycache__")):
        shutil.rmtree(folder)
        folder.touch()
    blocked = tmp_path / "file"
    blocked.touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "x"))
    out = run(
        python, "-m", "doctest", "-v", ROOT / "README.md", cwd=tmp_path, env=os.environ | nowhere
    )
    assert "ac.simulate" in out
    assert not list(python.parents[1].rglob("*.nbi"))


def test_copying_the_notebooks_keeps_a_users_edits(python, tmp_path):
    folder = tmp_path / "my cöurse"
    command = [python, "-X", "utf8", "-m", "aircomp_nb", folder, "--no-launch"]
    run(*command, cwd=tmp_path)
    for source, copy in ((ROOT / "notebooks", folder), (ROOT / "data", folder / "data")):
        assert {p.name for p in source.glob("[!.]*.*")} == {p.name for p in copy.glob("*.*")}
    edited, deleted = sorted(folder.glob("*.ipynb"))[:2]
    edited.write_text("mine", encoding="utf-8")
    deleted.unlink()
    assert f"Kept your {edited.name}" in run(*command, cwd=tmp_path)
    assert edited.read_text(encoding="utf-8") == "mine"
    assert deleted.exists()


def test_stored_results_are_found_from_any_folder(python, tmp_path):
    code = "import aircomp_nb as ac; print(ac.load(ac.data_path('peak_power.nc')).attrs['trials'])"
    assert run(python, "-c", code, cwd=tmp_path) == "1000000\n"


def test_the_conda_environment_is_in_step():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    python = f"python{project['requires-python']}"
    assert conda == [python, *project["dependencies"], "pip", {"pip": ["--editable ."]}]
