"""softmap as a user gets it: in a new environment, outside the checkout."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_main_commands_work_from_a_read_only_installation(origin, tmp_path):
    home = tmp_path / "un répertoire"
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    run(sys.executable, "-m", "venv", home / "env")
    run(home / "env/bin/python", "-m", "pip", "install", "-c", ROOT / "constraints.txt", package)
    (installed,) = home.glob("env/lib/python*/site-packages/softmap")
    # Permissions do not stop root. A file where each cache folder would go stops everyone.
    for number, folder in enumerate(list(installed.rglob("__pycache__"))):
        folder.rename(tmp_path / f"cache-{number}")
        folder.touch()
    before = snapshot(installed)
    (home / "unwritable").touch()
    environment = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")
    }
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(home / "unwritable"))
    environment["SOFTMAP_CACHE"] = str(home / "cache")
    where = {"cwd": home, "env": environment}
    softmap = home / "env/bin/softmap"

    run(softmap, "generate", "dsm3", "-o", "mon cœur", **where)
    assert "passed" in run(softmap, "verify", "mon cœur", "--beats", "500", **where)
    samples = ROOT / "examples" / "dsm8_samples.csv"
    for engine in ("fixed", "rtl"):
        run(
            softmap,
            "demap",
            "dsm3",
            samples,
            "--snr",
            "9",
            "--engine",
            engine,
            "-o",
            f"{engine}.csv",
            **where,
        )
    assert (home / "rtl.csv").read_text() == (home / "fixed.csv").read_text()
    run(softmap, "explore", "dsm2", "--snr", "3", "--max-loss", "0.5", "-o", "search", **where)
    assert (home / "search" / "best.toml").exists()
    assert snapshot(installed) == before
    del environment["SOFTMAP_CACHE"]  # with nowhere to cache, the float model still works
    run(softmap, "demap", "dsm3", samples, "--snr", "9", "-o", "float.csv", **where)
    environment["SOFTMAP_CACHE"] = str(home / "cache")

    for arguments, extra in (
        (["synth", "dsm2"], "ecp5"),
        (["verify", "dsm2", "--formal"], "formal"),
    ):
        done = subprocess.run(
            [softmap, *arguments], capture_output=True, text=True, check=False, **where
        )
        assert done.returncode == 2 and "pip install" in done.stderr and extra in done.stderr


def newest_python():
    """The newest Python on the PATH or under pyenv, and its minor version."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    found = [
        (int(path.suffix[1:]), path)
        for folder in folders
        for path in folder.glob("python3.[0-9][0-9]")
    ]
    for minor, path in sorted(found, reverse=True):
        if subprocess.run([path, "-V"], capture_output=True, check=False).returncode == 0:
            return path, minor
    return sys.executable, sys.version_info.minor


@pytest.mark.slow
@pytest.mark.parametrize("versions", ["lowest", "newest"])
def test_the_declared_versions_work(versions, tmp_path):
    """The lowest versions that pyproject.toml allows; and the newest, on the newest Python."""
    python, pins = sys.executable, []
    if versions == "lowest":
        declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
        pins = [requirement.replace(">=", "==", 1) for requirement in declared]
        assert all("==" in pin.split(";")[0] for pin in pins)
    else:
        python, minor = newest_python()
        if minor <= sys.version_info.minor:
            pytest.skip("no newer Python is installed")
    run(python, "-m", "venv", tmp_path / "env")
    pip = (tmp_path / "env/bin/python", "-m", "pip", "install", "--no-compile")
    run(*pip, ROOT, *pins)
    environment = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")
    }
    environment["SOFTMAP_CACHE"] = str(tmp_path / "cache")
    run(
        tmp_path / "env/bin/python",
        Path(__file__).with_name("tour.py"),
        cwd=tmp_path,
        env=environment,
    )
