"""Cache files that end in a checksum, since a crash or a full disk can leave anything in them."""

import hashlib
import uuid
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read_checked(path: Path) -> bytes | None:
    """What was written to `path`, or None if it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[:-_CHECKSUM_BYTES]
    return content if stored[-_CHECKSUM_BYTES:] == _checksum(path, content) else None


def write_checked(path: Path, content: bytes) -> None:
    """Other processes see the whole file or none. A failure to write costs only time."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    with suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content + _checksum(path, content))
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _checksum(path: Path, content: bytes) -> bytes:
    """With the name, so that a sound file in another's place does not pass."""
    return hashlib.sha256(ascii(path.parts[-2:]).encode() + content).digest()
