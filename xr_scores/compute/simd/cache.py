"""Where machine code is kept, so that it never outlives the source that it was compiled from.

Numba stamps an entry with the kernel's own file only, so it misses a change in a helper, and pip leaves
entries behind when it upgrades. Here each state of all the kernels' sources has a folder of its own, and
the folders of an installation's other states are removed.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
_KERNELS = _PACKAGE / "kernels"  # under which every release has kept its machine code
# The folders that hold compiled code, or constants that it uses.
_COMPILED = ("compute/simd", "kernels", "estimators", "noise", "inference")
_DIGEST_LENGTH = 8  # hexadecimal digits

_WINDOWS_LONGEST_PATH = 259
_ROOM_FOR_NUMBA = 125  # characters that it adds: a folder, a kernel's name, and an ending while the file is written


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


def _users_cache() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local"))
    if sys.platform == "darwin":
        return Path(os.path.expanduser("~/Library/Caches"))
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def _homes() -> list[Path]:
    """The places to try, in Numba's own order."""
    usual = [_KERNELS / "__pycache__", _users_cache() / "numba"]
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return [Path(chosen), *usual] if chosen else usual


def _is_too_long(path: Path) -> bool:
    return sys.platform == "win32" and len(os.path.abspath(path)) + _ROOM_FOR_NUMBA > _WINDOWS_LONGEST_PATH


def _remove_stale(current: Path) -> None:
    installation = current.parent
    for other in installation.parent.glob(f"{installation.name}*/*"):  # earlier releases had longer names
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
        if _is_too_long(current):
            continue
        with suppress(OSError):
            current.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=current).close()  # fails if the folder is there but cannot be written
            _remove_stale(current)
            return current
    return None


def _marker(name: str) -> Path | None:
    home = folder()
    return None if home is None else home / f"{_digest([name.encode()])}.compiled"


def mark(name: str) -> None:
    """Tell later processes, by an empty file, that this machine code is on disk."""
    marker = _marker(name)
    if marker is not None:
        with suppress(OSError):
            marker.touch()


def is_marked(name: str) -> bool:
    marker = _marker(name)
    return marker is not None and marker.exists()
