"""Keeps machine code on disk, so that a later process need not compile it again.

A file is named for all that decides its code, so none can be stale. The cache is a convenience:
where it cannot be read or written, code is compiled as usual.
"""

import hashlib
import os
import secrets
from contextlib import suppress
from functools import cache
from pathlib import Path

VARIABLE = "BAYESGAS_CACHE"
_MOST_BYTES, _DIGEST = 200 << 20, hashlib.sha256().digest_size


def fetch(key: str) -> bytes | None:
    """Give the code that was kept under a key, unless it is damaged."""
    with suppress(OSError):
        if (path := _path(key)) is not None:
            kept = path.read_bytes()
            if kept[:_DIGEST] == hashlib.sha256(kept[_DIGEST:]).digest():
                return kept[_DIGEST:]
    return None


def keep(key: str, code: bytes) -> None:
    """Store code, in one step, since other processes may be reading."""
    with suppress(OSError):
        if (path := _path(key)) is not None:
            _make_room(path.parent)
            scratch = path.with_name(f"{secrets.token_hex(8)}.code")
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
            scratch.replace(path)


def _path(key: str) -> Path | None:
    if (chosen := os.environ.get(VARIABLE, "")) == "off":
        return None
    try:
        usual = chosen or Path(
            os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "bayesgas"
        )
    except RuntimeError:  # there is no home
        return None
    (folder := Path(usual)).mkdir(mode=0o700, parents=True, exist_ok=True)
    about = folder.stat()
    # What others can write is not to be run.
    if hasattr(os, "getuid") and (about.st_uid != os.getuid() or about.st_mode & 0o022):
        return None
    return folder / f"{hashlib.sha256(key.encode()).hexdigest()}.code"


@cache
def _make_room(folder: Path) -> None:
    """Delete the oldest files of a full cache, once in a process."""
    total, files = 0, [(path.stat(), path) for path in folder.glob("*.code")]
    for about, path in sorted(files, key=lambda each: -each[0].st_mtime):
        if (total := total + about.st_size) > _MOST_BYTES:
            path.unlink(missing_ok=True)
