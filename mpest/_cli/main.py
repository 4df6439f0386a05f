"""The entry point: find the command, run it, and turn errors into messages and a status."""

import atexit
import contextlib
import gc
import os
import sys
import threading
from importlib import import_module
from itertools import pairwise
from typing import NoReturn

from mpest._errors import InputError, MpestError, did_you_mean
from mpest._run.digests import digest_ahead
from mpest._run.launcher import job_launch, run_launched
from mpest._run.resources import usable_cores
from mpest._run.signals import Stopped, end_by, stopping_on_signals
from mpest._version import __version__

# Command NAME is mpest._cli.NAME.main(arguments) -> status, imported only when it is run.
COMMANDS = {
    "infer": "estimate the species tree from gene trees",
    "score": "score a given species tree, fit its lengths and add support",
    "rank": "test whether the genes reject any of several species trees",
    "check": "describe the input and the memory that a run would need",
    "compare": "distances between two trees",
    "simulate": "simulate gene trees and sequences under the coalescent",
    "genetrees": "estimate one gene tree per alignment",
    "pomo": "estimate the species tree from allele frequencies",
    "example": "print a small simulated set of gene trees",
}
_SERIAL = {"check", "compare", "simulate", "example"}  # these share no work among MPI ranks
_RECORDING = {"infer", "score", "rank", "pomo"}  # with --json or --prefix, these give their inputs' digests

_USAGE = """\
usage: mpest COMMAND [options]      (mpest COMMAND --help lists them)

Estimate species trees under the multispecies coalescent.

commands:
{commands}

in place of the C MP-EST program:
  mpest -i FILE [-n RUNS] [-s SEED] [-u TREE] [-B | -L] [-T | -Q | -P | -N | -c X]      (mpest -h explains)
  mpest CONTROL_FILE

examples:
  mpest example | mpest infer -
  mpest infer genes.treefile --outgroup Out --prefix run
  mpirun -n 64 mpest infer genes.nwk --bootstrap 1000 --prefix run
"""


def main(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""

    def command() -> int:
        with stopping_on_signals():
            return _dispatch(arguments)

    try:
        return run_launched(command, arguments, shared=_shares_work(arguments))
    except MpestError as error:
        print(f"mpest: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("mpest: error: out of memory. Set --memory to what is free, or use fewer --threads.", file=sys.stderr)
        return 1
    except KeyboardInterrupt as stop:
        cause = f"stopped by {stop.signal.name}" if isinstance(stop, Stopped) else "interrupted"
        with contextlib.suppress(OSError):  # the terminal may be gone
            print(f"mpest: {cause}", *getattr(stop, "__notes__", ()), sep="\n", file=sys.stderr, flush=True)
        if isinstance(stop, Stopped):
            end_by(stop.signal)
        return 130
    except OSError as error:  # files have their own messages, so this is mostly standard output
        if not isinstance(error, BrokenPipeError):
            place = f"{error.filename}: " if error.filename else ""
            print(f"mpest: error: {place}{error.strerror or error}. The output is incomplete.", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python reports it again at exit
        return 1


def _shares_work(arguments: list[str]) -> bool:
    if not arguments or arguments[0] in (*_SERIAL, "help", "--version"):
        return False
    return not {"-h", "--help"}.intersection(arguments)


def _dispatch(arguments: list[str]) -> int:
    usage = _USAGE.format(commands="\n".join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items()))
    if not arguments:
        print(usage, end="", file=sys.stderr)
        return 2
    if arguments[0] in ("--help", "help") and COMMANDS.keys() & arguments[1:2]:
        arguments = [arguments[1], "--help"]
    first = arguments[0]
    if first in ("--help", "help", "--version"):
        print(f"mpest {__version__}\n" if first == "--version" else usage, end="")
        return 0
    if first in COMMANDS:
        module, arguments = f"mpest._cli.{first}", arguments[1:]
        if first in _RECORDING:
            _digest_on_spare_core(arguments)
    elif first.startswith("-") or os.path.exists(first):
        module = "mpest._compat.main"
    else:
        raise InputError(
            f"{first!r} is neither a command nor a control file.{did_you_mean(first, COMMANDS)} See mpest --help."
        )
    status: int = import_module(module).main(arguments)
    sys.stdout.flush()
    return status


def _digest_on_spare_core(arguments: list[str]) -> None:
    """The options can be parsed only after the imports, so this is a guess. A wrong one changes no result."""
    words = [word for argument in arguments for word in argument.split("=", 1)]
    is_recorded = "--json" in words or "--prefix" in words
    if is_recorded and ("--threads", "1") not in pairwise(words) and job_launch() is None and usable_cores() > 1:
        digest_ahead(words)


def run() -> NoReturn:
    """The `mpest` command."""
    # Our own threads and ranks fill the cores, and starting BLAS's pool would cost more than a small search.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    # A stream that the shell closed is None, and print would then send messages to standard output.
    sys.stdout, sys.stderr = (stream or open(os.devnull, "w") for stream in (sys.stdout, sys.stderr))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    # Data live in arrays, so the collector's frequent passes over the imported modules would find nothing.
    gc.set_threshold(100_000)
    sys.setswitchinterval(2e-4)  # a thread back from a short kernel should not wait 5 ms for the GIL
    status = main(sys.argv[1:])
    _leave(status)


def _leave(status: int) -> NoReturn:
    """Taking the modules apart would cost 2% of a small run. MPI, a profiler or a live thread needs the usual exit."""
    is_watched = sys.gettrace() or "cProfile" in sys.modules
    if status or is_watched or "mpi4py" in sys.modules or threading.active_count() > 1:
        gc.freeze()
        sys.exit(status)
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)
