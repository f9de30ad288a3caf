import errno
import os

import pytest

from aoi_gym import AoIError
from aoi_gym.support.files import claimed, write_atomically


def test_a_full_disk_is_reported_and_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(AoIError, match=r"cannot write .*No space left"):
        write_atomically(tmp_path / "a", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_a_folder_has_one_writer(tmp_path):
    with claimed(tmp_path), pytest.raises(AoIError, match="another process"), claimed(tmp_path):
        pass
