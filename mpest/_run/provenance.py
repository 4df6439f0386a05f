"""The record of what made a result, beside its settings: the inputs and the software."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from importlib import import_module
from typing import Any

from mpest._run.digests import file_digest
from mpest._version import __version__

_is_unseen = ContextVar("is_unseen", default=False)


@contextlib.contextmanager
def unseen() -> Iterator[None]:
    """For a command that shows only the tree: digesting takes seconds a gigabyte, so its inputs go unrecorded."""
    token = _is_unseen.set(True)
    try:
        yield
    finally:
        _is_unseen.reset(token)


def provenance(inputs: Iterable[object], data: Mapping[str, object], libraries: Sequence[str] = ()) -> dict[str, Any]:
    """JSON data. Each file among `inputs` is digested as it lies on the disk, so sha256sum gives the same.

    `data` is what came from no file, and is digested as it was read. `libraries` are those used beside NumPy.
    """
    if _is_unseen.get():
        inputs, data = (), {}
    digests = [digest for path in dict.fromkeys(paths_among(inputs)) if (digest := file_digest(path))]
    if data:
        from mpest._run.fingerprint import fingerprint

        digests += [{"data": name, "sha256": fingerprint(value)} for name, value in data.items()]
    system = os.uname()
    return {
        "inputs": digests,
        "mpest": __version__,
        "python": sys.version.split()[0],
        **{name: import_module(name).__version__ for name in ("numpy", *libraries)},
        "system": f"{system.sysname} {system.machine}",
    }


def paths_among(arguments: Iterable[object]) -> Iterator[str]:
    """The arguments that could be paths, and such items of those that are lists."""
    for argument in arguments:
        for item in argument if isinstance(argument, list | tuple) else [argument]:
            if isinstance(item, str | os.PathLike) and item != "-":
                path = os.fsdecode(item)
                file, _, number = path.rpartition(":")  # FILE:N chooses one tree of a file
                yield file if number.isdigit() and not os.path.exists(path) else path
