import errno
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from softmap import SoftmapError
from softmap.support.storage import cached_folder, write_file, write_files


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SOFTMAP_CACHE", str(tmp_path / "cache"))


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_fault_while_writing_leaves_the_old_files_alone(tmp_path, monkeypatch, fault):
    write_files(tmp_path, {"a": "old", "b": "old"})
    write_bytes = Path.write_bytes

    def fail_on_second(path, data):
        write_bytes(path, data[:2])
        if data == b"second":
            raise fault

    monkeypatch.setattr(Path, "write_bytes", fail_on_second)
    with pytest.raises(type(fault)):
        write_files(tmp_path, {"a": "first", "b": "second"})
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"a": "old", "b": "old"}


def test_a_link_is_written_through_and_a_folder_is_not_replaced(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    write_file(tmp_path / "link", "text")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "target").read_text() == "text"
    with pytest.raises(SoftmapError, match="folder"):
        write_file(tmp_path, "text")


def test_runs_that_share_a_cache_build_once_and_see_it_whole(cache):
    builds = []

    def build(folder):
        builds.append(folder)
        (folder / "result").write_text("half")
        time.sleep(0.2)
        (folder / "result").write_text("whole")

    def use(_):
        return (cached_folder("test", "key", build) / "result").read_text()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(use, range(4))) == ["whole"] * 4
    assert len(builds) == 1


def test_an_interrupted_build_is_done_again(cache):
    def interrupted(folder):
        (folder / "stale").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached_folder("test", "key", interrupted)
    folder = cached_folder("test", "key", lambda f: (f / "fresh").touch())
    assert (folder / "fresh").exists() and not (folder / "stale").exists()
