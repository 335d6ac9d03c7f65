"""The entry point: whatever goes wrong ends in one line on standard error and an exit code."""

import gc
import io
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

from ._interrupts import INTERRUPTED, prompt_interrupts
from ._messages import tell

_FAILED, _PIPE_CLOSED = 1, 141


def main(args: Sequence[str] | None = None) -> int:
    """Run the ``countfit`` command.

    Parameters
    ----------
    args : sequence of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit code: 0 for success, 1 for a failure, 2 for a wrong command line, 130 after an
        interrupt and 141 if standard output was closed.
    """
    if args is not None:
        return _run(list(args), lambda: None)
    # From here on the process is ours, and so are its streams, signals and garbage collector.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # The objects that imports create are never garbage; searching them costs a fifth of a run.
    gc.set_threshold(200_000, 20, 20)
    # The matrices are tiny, so further BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with prompt_interrupts():
        code = _run(sys.argv[1:], gc.freeze)
    gc.freeze()
    return code


def _run(args: list[str], after_imports: Callable[[], None]) -> int:
    try:
        from ._app import dispatch

        code = dispatch(args, after_imports)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except BrokenPipeError:
        return _fail(None, _PIPE_CLOSED)  # a reader such as `head` has had enough
    except Exception as error:
        if os.environ.get("COUNTFIT_TRACEBACK"):
            raise
        return _fail(_explain(error), getattr(error, "exit_code", _FAILED))
    return code


def _fail(message: str | None, code: int) -> int:
    try:
        sys.stdout.flush()
    except OSError:
        # Python flushes again on exit, and would print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if message is not None:
        with suppress(OSError):
            tell(f"Error: {message}")
    return code


def _explain(error: Exception) -> str:
    # Typer's usage errors have no public base class in all the versions that are supported.
    if describe := getattr(error, "format_message", None):
        command = getattr(getattr(error, "ctx", None), "command_path", "countfit")
        return f"{describe()} See '{command} --help'."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, ValueError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Try a shorter series or a smaller model."
    return f"Unexpected {type(error).__name__}: {error} (COUNTFIT_TRACEBACK=1 shows where)."
