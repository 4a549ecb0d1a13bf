from json import loads
from pathlib import Path

import pytest

collect_ignore = ["record.py"]


@pytest.fixture(scope="session")
def released():
    """Read one of the JSON files that the release wrote."""
    return lambda name: loads((Path(__file__).parent / "stored" / f"{name}.json").read_text())


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Work in an empty folder, but for the samples that the probes read."""
    from . import probes

    monkeypatch.chdir(tmp_path)
    probes.write_samples()
