"""All that is used of Numba beyond its public interface. If a new version moves any of it, kernels are interpreted."""

from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.cgutils import get_or_insert_function, unpack_tuple, voidptr_t
from numba.core.datamodel.manager import DataModelManager
from numba.core.typeconv import Conversion
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature

__all__ = [
    "BaseContext",
    "Conversion",
    "DataModelManager",
    "Signature",
    "TypingContext",
    "cache_in",
    "get_or_insert_function",
    "unpack_tuple",
    "value_of",
    "voidptr_t",
]


def value_of(array: Any) -> ir.Value:
    """Of an array that ``make_array`` has opened."""
    return array._getvalue()


def cache_in(folder: Path, compiled: Any) -> None:
    """Numba has one folder for all functions, and reads that setting once, when caching is enabled."""
    settings: Any = numba.config
    usual_folder = settings.CACHE_DIR
    settings.CACHE_DIR = str(folder)
    try:
        compiled.enable_caching()
    finally:
        settings.CACHE_DIR = usual_folder
