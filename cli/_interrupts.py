"""Ctrl-C that works even inside compiled code.

Python raises `KeyboardInterrupt` only between bytecodes, and drops it inside the compiler's
callbacks. A watching thread therefore ends the process if it has not stopped by itself in time.
"""

import os
import shutil
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

INTERRUPTED = 130
SCRATCH_FOLDERS: list[str] = []  # removed before a forced exit

_GRACE = 1.0  # seconds
_SHOW_CURSOR = b"\x1b[?25h\n"  # a progress bar hides it


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    finished = threading.Event()
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    previous = signal.set_wakeup_fd(sender.fileno())
    threading.Thread(target=_watch, args=(receiver, finished), daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        signal.set_wakeup_fd(previous)
        sender.close()


def _watch(receiver: socket.socket, finished: threading.Event) -> None:
    with receiver:
        while signals := receiver.recv(64):
            if signal.SIGINT in signals and not finished.wait(_GRACE):
                _exit_now()


def _exit_now() -> None:
    from multiprocessing import active_children

    for worker in active_children():
        worker.terminate()
    for folder in SCRATCH_FOLDERS:
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        os.write(2, _SHOW_CURSOR * os.isatty(2) + b"Error: Interrupted.\n")
    os._exit(INTERRUPTED)
