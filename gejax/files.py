"""Write a file whole or not at all."""

import errno
import os
import secrets
from pathlib import Path

PARTIAL = ".partial"


def write_atomically(path: Path, content: bytes) -> None:
    """A failure leaves any earlier file as it was, and raises an `OSError` that names the cause."""
    temporary = path.with_name(f".{secrets.token_hex(6)}{PARTIAL}")
    try:
        try:
            with temporary.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = "the disk is full or over its quota. Free some space and run again" if full else error.strerror
        raise OSError(error.errno, f"cannot write {path}: {cause}") from error
