"""Paths, and writes that either finish or change nothing."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path


def as_path(path: str | os.PathLike[str]) -> Path:
    """Check the argument `path`, and expand a leading ``~``."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a pathlib.Path, got {path!r}")
    return Path(path).expanduser()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file that takes the place of `path` once it is complete."""
    target = path.resolve()  # write through a symbolic link, not over it
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder of path={str(path)!r} does not exist: create it first")
    if target.is_dir():
        raise IsADirectoryError(f"path must name a file, but {str(path)!r} is a folder")
    if target.exists() and not target.is_file():
        raise ValueError(f"path must name a regular file, got {str(path)!r}")
    # In the same folder, because a rename is atomic only within one file system.
    temporary = target.with_name(f".polarlib-{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
