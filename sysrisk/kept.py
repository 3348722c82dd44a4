"""What is slow to make and follows from the code alone, kept beside the bytecode as numba's is."""

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path

_SEAL_BYTES = 32


def kept(source: Path | str, kind: str, made_from: bytes, make: Callable[[], bytes]) -> bytes:
    """`make()`, unless a whole copy of that kind was made from the very same bytes."""
    path = Path(cache_from_source(source)).with_suffix(f".{kind}")
    key = hashlib.blake2b(made_from).digest()

    def seal(content: bytes) -> bytes:
        return hashlib.blake2b(content, key=key, digest_size=_SEAL_BYTES).digest()

    with suppress(OSError):
        stored = path.read_bytes()
        if stored.startswith(seal(content := stored[_SEAL_BYTES:])):
            return content
    content, draft = make(), path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(seal(content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return content
