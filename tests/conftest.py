import os
import shutil
from dataclasses import dataclass
from json import loads
from pathlib import Path

import pytest
from hypothesis import settings

from softmap.cli import _run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


def pytest_runtest_setup(item):
    # CI installs Icarus, so there its absence is a failure.
    if item.get_closest_marker("icarus") and not (shutil.which("iverilog") or os.environ.get("CI")):
        pytest.skip("Icarus Verilog (iverilog) is not installed")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return loads(self.out)

    def assert_refused(self, *words):
        """Bad input: status 2 and one line that holds all of `words`."""
        assert self.status == 2, self
        lines = [line for line in self.err.splitlines() if line.startswith("error:")]
        assert len(lines) == 1 and self.err.endswith(lines[0] + "\n"), self.err
        for word in words:
            assert word in lines[0]


@pytest.fixture
def cli(capsys):
    """Run a softmap command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        status = _run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def outside_data():
    """Data made by other people, which is not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside test data (../shared/data) is absent")
    return folder
