"""softmap as a user gets it: in a new environment, outside the checkout."""

import os
import subprocess
import sys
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
    for folder in list(installed.rglob("__pycache__")):
        folder.rename(tmp_path / f"cache-{folder.parent.name}")
        folder.touch()
    before = snapshot(installed)
    environment = os.environ | {"XDG_CACHE_HOME": str(home / "cache")}
    environment.pop("SOFTMAP_CACHE", None)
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

    for arguments, extra in (
        (["synth", "dsm2"], "ecp5"),
        (["verify", "dsm2", "--formal"], "formal"),
    ):
        done = subprocess.run(
            [softmap, *arguments], capture_output=True, text=True, check=False, **where
        )
        assert done.returncode == 2 and "pip install" in done.stderr and extra in done.stderr
