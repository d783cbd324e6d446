"""Refusing at once what cannot fit in the memory that this process may use."""

from contextlib import suppress
from pathlib import Path

import psutil

_ALWAYS_FITS = 2**26  # bytes, for which the limit is not looked up
_GIGABYTE = 1e9


def _limit_files(membership: str) -> list[Path]:
    """For a line of /proc/self/cgroup, the files that may hold a limit: the group's own and those of its parents."""
    _, controllers, group = membership.split(":", 2)
    folders = [Path(group), *Path(group).parents]
    if controllers == "":  # version 2 of control groups
        return [Path(f"/sys/fs/cgroup/{folder}/memory.max") for folder in folders]
    if "memory" in controllers.split(","):  # version 1
        return [Path(f"/sys/fs/cgroup/memory/{folder}/memory.limit_in_bytes") for folder in folders]
    return []


def _cgroup_limits() -> list[int]:
    """Of this process' control groups and their parents, by which containers and batch systems limit memory."""
    try:
        memberships = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    limits = []
    for membership in memberships:
        for file in _limit_files(membership):
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                limits.append(int(file.read_text()))
    return limits


def _resource_limits() -> list[int]:
    """What is left under the limits that ``ulimit`` sets."""
    try:
        import resource
    except ImportError:  # Windows has none
        return []
    limits = []
    for kind, usage in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        soft_limit, _ = resource.getrlimit(kind)
        if soft_limit != resource.RLIM_INFINITY:
            used = getattr(psutil.Process().memory_info(), usage, 0)
            limits.append(soft_limit - used)
    return limits


def memory_limit() -> int:
    return min([psutil.virtual_memory().total, *_cgroup_limits(), *_resource_limits()])


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that would take more than half of the memory that this process may use."""
    if n_bytes <= _ALWAYS_FITS:
        return
    limit = memory_limit()
    if n_bytes > limit / 2:
        raise ValueError(
            f"{what} would need {n_bytes / _GIGABYTE:,.1f} GB, "
            f"and this process may use {limit / _GIGABYTE:.1f} GB; {remedy}"
        )
