"""The SHA-256 of input files. It takes seconds a gigabyte, so a spare core can begin on it while Python imports."""

import hashlib
import os
import threading
from collections.abc import Iterable

_BLOCK = 2**20
_WORTH_A_THREAD = 2**22  # bytes

_Digest = dict[str, object] | None
_State = tuple[int, int, int, int]
_ahead: dict[str, tuple[threading.Thread, dict[str, _Digest], _State]] = {}


def file_digest(path: str) -> _Digest:
    """JSON data, or None if the path is not of a file that can be read again."""
    if path in _ahead:
        thread, found, state = _ahead.pop(path)
        thread.join()
        if found.get(path) and state == _state(path):
            return found[path]
    return _read_digest(path)


def digest_ahead(paths: Iterable[str]) -> None:
    """Begin on those of these paths that are large files."""
    states = {path: state for path in paths if (state := _state(path)) and state[0] >= _WORTH_A_THREAD}
    found: dict[str, _Digest] = {}
    thread = threading.Thread(target=lambda: found.update((path, _read_digest(path)) for path in states), daemon=True)
    if states:
        thread.start()
        _ahead.update((path, (thread, found, state)) for path, state in states.items())


def _state(path: str) -> _State | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns


def _read_digest(path: str) -> _Digest:
    if not os.path.isfile(path):  # a pipe cannot be read again
        return None
    try:
        with open(path, "rb") as stream:
            digest = hashlib.sha256()
            while block := stream.read(_BLOCK):
                digest.update(block)
            name = os.fsencode(path).decode(errors="backslashreplace")
            return {"file": name, "bytes": stream.tell(), "sha256": digest.hexdigest()}
    except OSError:
        return None
