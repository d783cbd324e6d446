"""Refusing at once what cannot fit in the memory that this process may use."""

from contextlib import suppress
from pathlib import Path

import psutil


def _cgroup_limits() -> list[int]:
    """Of this process' control groups and their parents, by which containers and batch systems limit memory."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers == "" or "memory" in controllers.split(","):
                root, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):
                        limits.append(int(Path(f"/sys/fs/cgroup/{root}/{folder}/{name}").read_text()))
    return limits


def memory_limit() -> int:
    limits = [psutil.virtual_memory().total, *_cgroup_limits()]
    with suppress(ImportError):  # Windows has none
        import resource

        for kind, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(limit - getattr(psutil.Process().memory_info(), used, 0))
    return min(limits)


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that would take more than half of it."""
    if n_bytes > 2**26 and n_bytes > (limit := memory_limit()) / 2:
        raise ValueError(
            f"{what} would need {n_bytes / 1e9:,.1f} GB, and this process may use {limit / 1e9:.1f} GB; {remedy}"
        )
