"""librosa's dynamic time warping, without compiling the rest of librosa.

Before 1.0, importing any part of it has numba compile its peak picking and complex arithmetic for
every type of number. That takes 20 s after an install, and the warping uses none of it.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any


@cache
def import_dtw() -> Callable[..., Any]:
    """Return ``librosa.sequence.dtw``. All of librosa works as ever, compiling when first used."""
    import numba

    eager = {name: getattr(numba, name) for name in ("vectorize", "guvectorize")}
    vars(numba).update({name: _on_first_call(decorator) for name, decorator in eager.items()})
    try:
        from librosa.sequence import dtw
    finally:
        vars(numba).update(eager)
    return dtw


def _on_first_call(decorator: Callable[..., Any]) -> Callable[..., Any]:
    def with_options(*signatures: Any, **options: Any) -> Any:
        def decorate(function: Callable[..., Any]) -> Any:
            compiled = cache(lambda: decorator(*signatures, **options)(function))
            if function.__module__ != "librosa.util.utils":  # Such as another thread's.
                return compiled()
            return wraps(function)(lambda *arrays, **more: compiled()(*arrays, **more))

        return decorate

    return with_options
