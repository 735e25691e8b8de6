import os
import time

import pytest

from coverstream.native import cache

DIGEST = "0123456789abcdef"


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "root", lambda: tmp_path)
    return tmp_path


def make(folder, file, days):
    folder.mkdir()
    (folder / file).write_bytes(b"code")
    for path in (folder / file, folder):
        os.utime(path, (time.time() - days * 24 * 3600,) * 2)
    return folder


def test_only_our_own_folders_go_and_only_when_long_unused(root):
    make(root / f"coverstream.old-{DIGEST}", "run-1.nbc", days=31)
    make(root / f"coverstream.older-{DIGEST}", "run-12.py311.nbi", days=400)
    kept = {
        make(root / f"coverstream.recent-{DIGEST}", "run-1.nbc", days=29),
        make(root / f"coverstream.asked-{DIGEST}", "run-1.nbc", days=31),
        make(root / f"coverstream.read-{DIGEST}", "run-1.nbc", days=31),
        make(root / f"holiday-{DIGEST}", "photo.jpg", days=31),
        make(root / f"kafka-{DIGEST}", "run-1.nbc", days=31),
        make(root / "kafka-2cf62ec40d23", "kafka.jar", days=31),
        root / "kafka.lock",
    }
    (root / "kafka.lock").touch()
    os.utime(root / "kafka.lock", (0, 0))
    cache.folder("coverstream.asked", DIGEST)
    os.utime(root / f"coverstream.read-{DIGEST}" / "run-1.nbc", (time.time(), 0))
    cache.remove_unused()
    assert set(root.iterdir()) == kept
    assert all(any(path.iterdir()) for path in kept if path.is_dir())


def test_a_file_with_any_byte_changed_or_cut_off_is_a_miss(root):
    path = root / "folder" / "file.nbc"
    assert cache.read(path) is None
    cache.write(path, b"machine code")
    assert cache.read(path) == b"machine code"
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            assert cache.read(path) is None
