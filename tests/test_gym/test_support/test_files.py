import errno
import os
import sys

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


# Lustre's, NFS's, those of FUSE and SMB mounts, and Cray's 524. Some also mean "taken".
NO_LOCKS = ["ENOSYS", "ENOLCK", "EOPNOTSUPP", "EINVAL", "EIO", "EPERM", "EACCES", "EAGAIN", 524]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
@pytest.mark.parametrize("name", NO_LOCKS)
def test_a_file_system_without_locks_warns_and_blames_no_one(tmp_path, monkeypatch, name):
    def flock(*_):
        number = getattr(errno, str(name), name)
        raise OSError(number, os.strerror(number))

    (tmp_path / ".lock").touch()  # from a job that was killed, or ran on another machine
    monkeypatch.setattr("fcntl.flock", flock)
    with pytest.warns(UserWarning, match="has no locks"), claimed(tmp_path):
        write_atomically(tmp_path / "a", "done")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".lock", "a"]


def test_a_lock_that_cannot_be_opened_is_named(tmp_path):
    (tmp_path / ".lock").mkdir()
    with pytest.raises(AoIError, match=r"cannot lock .*\.lock"), claimed(tmp_path):
        pass


def test_an_error_inside_a_claim_is_not_taken_for_the_locks_and_ends_it(tmp_path):
    with pytest.raises(FileNotFoundError), claimed(tmp_path):
        (tmp_path / "missing").read_text()
    with claimed(tmp_path):
        pass
