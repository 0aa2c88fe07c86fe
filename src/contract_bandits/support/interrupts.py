"""Ctrl-C that cannot get lost.

Python raises `KeyboardInterrupt` wherever the program happens to be. A destructor then drops it, and compiled code may
report it as an error of its own. So the signal is remembered, and long work checks for it.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_pressed = False


def stop_if_interrupted() -> None:
    """Raise `KeyboardInterrupt` if Ctrl-C was pressed in the current `interruptible` block."""
    if _pressed:
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C, whatever error leaves the block is a `KeyboardInterrupt`."""
    global _pressed
    on_main_thread = threading.current_thread() is threading.main_thread()
    listening = on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if listening:
        report = sys.unraisablehook
        signal.signal(signal.SIGINT, _remember)
        sys.unraisablehook = lambda lost: None if _pressed else report(lost)
    try:
        yield
    except Exception:
        stop_if_interrupted()
        raise
    finally:
        if listening:
            _pressed = False
            sys.unraisablehook = report
            if signal.getsignal(signal.SIGINT) is _remember:
                signal.signal(signal.SIGINT, signal.default_int_handler)


def _remember(*_: object) -> None:
    global _pressed
    _pressed = True
    raise KeyboardInterrupt
