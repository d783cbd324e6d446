"""Where machine code is kept, so that it never outlives the source that it was compiled from.

Numba stamps an entry with the kernel's own file only, so it misses a change in a helper, and pip leaves
entries behind when it upgrades. Here each state of all the kernels' sources has a folder of its own, and
the folders of an installation's other states are removed.
"""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from numba.misc.appdirs import AppDirs

_PACKAGE = Path(__file__).resolve().parents[2]
_KERNELS = _PACKAGE / "kernels"  # under which every release has kept its machine code
# The folders that hold compiled code, or constants that it uses.
_COMPILED = ("compute/simd", "kernels", "estimators", "noise", "inference")
_DIGEST_LENGTH = 16  # hexadecimal digits


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:_DIGEST_LENGTH]


def _state_of_sources() -> str:
    """A digest of the names and the contents of all files that machine code may depend on."""
    files = sorted(file for name in _COMPILED for file in (_PACKAGE / name).rglob("*.py"))
    parts = []
    for file in files:
        parts.append(os.fsencode(file.relative_to(_PACKAGE)))
        parts.append(file.read_bytes())
    return _digest(parts)


def _homes() -> list[Path]:
    """The places to try, in Numba's own order."""
    homes = []
    chosen = getattr(numba.config, "CACHE_DIR", "")
    if chosen:
        homes.append(Path(chosen))
    homes.append(_KERNELS / "__pycache__")
    homes.append(Path(AppDirs("numba", appauthor=False).user_cache_dir))
    return homes


def _remove_stale(current: Path) -> None:
    for other in current.parent.iterdir():
        if other != current:
            shutil.rmtree(other, ignore_errors=True)
    for entry in _KERNELS.glob("__pycache__/*.nb[ic]"):  # where version 0.1 kept them
        with suppress(OSError):
            entry.unlink()


@cache
def folder() -> Path | None:
    """The folder for this installation and these sources; None if nowhere can be written."""
    state = _state_of_sources()
    installation = f"xr-scores-{_digest([os.fsencode(_KERNELS)])}"
    for home in _homes():
        current = home / installation / state
        with suppress(OSError):
            current.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=current).close()  # fails if the folder is there but cannot be written
            _remove_stale(current)
            return current
    return None
