"""Writes a file so that a failure leaves the old one whole."""

import os
import secrets
import shutil
from pathlib import Path


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write beside the file, and then rename."""
    target = path.resolve()  # a link must go on pointing at the file
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as cause:
        raise OSError(cause.errno, cause.strerror, str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)
