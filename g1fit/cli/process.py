"""Settings for a process that runs one command and ends. As a library, g1fit leaves its host's process alone."""

import gc
import os
import signal
import sys

_M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -2, -3, -8  # from malloc.h


def prepare_process() -> None:
    """Call before numpy is imported."""
    # Idle BLAS threads spin for 2^this cycles. At the default of 28 they take a core from our own threads.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    # Searching numpy's and scipy's modules for cycles finds none.
    gc.set_threshold(2_000_000)
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), _stop)
    if sys.platform == "linux":
        _keep_freed_memory()


def _stop(number: int, _: object) -> None:
    """End by way of an exception, so that half-written files are removed as after Ctrl-C."""
    sys.exit(128 + number)


def _keep_freed_memory() -> None:
    """glibc would give each freed work array back to the system, and fault it in again for the next."""
    import ctypes

    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_TOP_PAD, 32 << 20)
        set_option(_M_MMAP_THRESHOLD, 32 << 20)
        set_option(_M_ARENA_MAX, 1)  # what one thread frees, another can use
