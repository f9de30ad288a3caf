"""Writing files whole or not at all, and never over a user's results unasked."""

import contextlib
import json
import os
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aoi_gym.support.errors import AoIError


def write_atomically(path: Path, data: bytes | str) -> None:
    """A reader sees the old file or the new one, even after a kill or on a full disk."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("wb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise AoIError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink(missing_ok=True)


def write_unless_other(path: Path, data: bytes, overwrite: bool) -> None:
    """Replace other contents only if asked to. Saving the same again loses nothing."""
    if not (path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data):
        check_output(path, overwrite)
        write_atomically(path, data)


def json_text(content: object) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def write_json(path: Path, content: object) -> None:
    write_atomically(path, json_text(content))


def read_versioned(path: Path, kind: str, version: int) -> dict[str, Any]:
    """A JSON file that aoi-gym wrote, of the format `kind` and a version from 1 to `version`."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise AoIError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise AoIError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise AoIError(f"{path} is not a file of the format {kind!r}")
    check_version(path, content.get("version"), version)
    return content


class NewerFormatError(AoIError):
    """A file that a later release wrote. Unlike a damaged one, it must not be replaced."""


def check_version(path: Path, found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise AoIError(f"{path} is damaged: its format version is {found!r}")
    if found > newest:
        raise NewerFormatError(
            f"{path} has format version {found}, but this release reads up to "
            f"version {newest}: upgrade aoi-gym"
        )


def check_writable(folder: Path) -> None:
    """Make the folder and write to it, so that a bad place fails before the work starts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(bytes(2**16))
    except OSError as error:
        raise AoIError(f"cannot write to the folder {folder}: {error.strerror}") from None


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder against other processes. The hold ends with this one, however it ends.

    Where the file system has no locks, it only warns. A marker file in their place would outlive
    a killed job, and no other machine of a cluster could tell that its owner is gone.
    """
    import filelock

    check_writable(folder)
    with contextlib.ExitStack() as stack:
        try:
            if reason := why_no_locks(folder):
                warnings.warn(
                    f"the file system of {folder} has no locks ({reason}), so work goes on "
                    "without one; let only one process at a time write to that folder",
                    stacklevel=3,
                )
            else:
                stack.enter_context(filelock.FileLock(folder / ".lock").acquire(timeout=0))
        except filelock.Timeout:
            raise AoIError(f"another process is writing to {folder}") from None
        except OSError as error:
            raise AoIError(f"cannot lock {folder / '.lock'}: {error.strerror}") from None
        yield


def why_no_locks(folder: Path) -> str | None:
    """The error of locking a new file there, if any.

    No rival can hold that file, so any error is the file system's. Clusters give many, some of
    which otherwise mean that a lock is taken.
    """
    if sys.platform != "win32":
        import fcntl

        with tempfile.NamedTemporaryFile(prefix=".", dir=folder) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.strerror or repr(error)
    return None


def check_output(path: Path, overwrite: bool) -> None:
    if path.exists() and not path.is_file():
        raise AoIError(f"{path} is not a regular file; give the name of a file to write")
    if path.exists() and not overwrite:
        raise AoIError(
            f"{path} exists; choose another name, or pass --overwrite (overwrite=True in Python)"
        )
    check_writable(path.parent)


def visible_files(folder: Path) -> list[Path]:
    """What a folder holds, apart from hidden locks and the leftovers of a killed write."""
    return sorted(folder.glob("[!.]*"))
