"""How the loops are compiled and cached. Nothing that is wrong with the cache may stop a run, or change its code."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import resources
from typing import Any

from numba import njit
from numba.core import caching, codegen, config, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
"""No loop makes an array, and without counts of references there is far less to compile."""
_NOT_CACHED = "Nothing can be cached here, so the patch filters are compiled on every run. Set NUMBA_CACHE_DIR."


def leaf(function: Callable[..., Any], **options: Any) -> Any:
    """For a loop that only other compiled loops call."""
    return _jitted(function, no_cpython_wrapper=True, **options)


def inlined(function: Callable[..., Any]) -> Any:
    """For a few steps of an inner loop, whose vectors must stay in registers."""
    return leaf(function, forceinline=True)


def has_wide_registers() -> bool:
    """Whether the loops are compiled for AVX-512."""
    settings: Any = config
    features = codegen.get_host_cpu_features() if settings.CPU_FEATURES is None else settings.CPU_FEATURES
    return "+avx512f" in features


def compiled(function: Callable[..., None]) -> Any:
    """For a loop that Python calls. It is cached beside the package or in the user's cache folder, if either can be."""
    loop = _jitted(function)
    try:
        loop._cache = _Cache(function)
    except (RuntimeError, OSError):
        _announce(_NOT_CACHED)
    return loop


def _jitted(function: Callable[..., Any], **options: Any) -> Any:
    with _jit_enabled():
        return njit(**_OPTIONS, **options)(function)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """``NUMBA_DISABLE_JIT`` is for debugging one's own code. These loops cannot run as Python, so they ignore it."""
    settings: Any = config
    with global_compiler_lock:
        disabled, settings.DISABLE_JIT = settings.DISABLE_JIT, 0
        try:
            yield
        finally:
            settings.DISABLE_JIT = disabled


@cache
def _fingerprint(package: str) -> str:
    """Of every file of a folder. Numba looks only at the file of the function itself."""
    sources = sorted(resources.files(package).iterdir(), key=lambda source: source.name)
    return hashlib.sha256(b"".join(each.read_bytes() for each in sources if each.name.endswith(".py"))).hexdigest()


class _Cache(caching.FunctionCache):
    def _index_key(self, signature: Any, generator: Any) -> Any:
        packages = (name.rpartition(".")[0] for name in (__name__, self._py_func.__module__))
        return (*super()._index_key(signature, generator), *map(_fingerprint, packages))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba would first import all that it can compile, which is slow. Its runtime is enough.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a damaged pickle raises anything
            self._forget()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:
            self._forget()  # the index is written first, and could now name a file of older code
            _announce(_NOT_CACHED)

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


@cache
def _announce(message: str) -> None:
    logging.getLogger("sure_cli").info(message)


class _Watcher(event.Listener):
    """Says that the loops are being compiled, and lets Numba compile its own helpers for them."""

    def __init__(self) -> None:
        self._scopes: list[Any] = []

    def on_start(self, started: Any) -> None:
        if _is_ours(started):
            _announce("Compiling the patch filters for this machine, which takes a few seconds.")
            self._scopes.append(_jit_enabled())
            self._scopes[-1].__enter__()

    def on_end(self, ended: Any) -> None:
        if _is_ours(ended):
            self._scopes.pop().__exit__(None, None, None)


def _is_ours(compilation: Any) -> bool:
    return bool(compilation.data["dispatcher"].py_func.__module__.startswith("sure_cli."))


event.register("numba:compile", _Watcher())
