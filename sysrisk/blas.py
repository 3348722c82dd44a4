"""Threaded BLAS is slower on matrices this small, and its sums depend on the thread count."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> ThreadpoolController:
    # A limit reaches only what is loaded, and SciPy brings a BLAS of its own beside NumPy's.
    import_module("scipy.linalg")
    return ThreadpoolController()
