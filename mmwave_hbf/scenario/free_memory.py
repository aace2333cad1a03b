"""How much memory this process may still take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

# By file system: the files of a control group's limit and use, and its reclaimable cache.
_GROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", "inactive_file"),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def available_bytes(proc: Path = Path("/proc/self")) -> int:
    """Return the tightest limit, less what is in use: the machine's, a job's or ``ulimit``'s."""
    return max(0, min([psutil.virtual_memory().available, *_in_groups(proc), *_in_process()]))


def _in_process() -> Iterator[int]:
    with suppress(ImportError):  # Windows has no such limits
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in (
            (resource.RLIMIT_AS, used.vms),
            (resource.RLIMIT_DATA, getattr(used, "data", 0)),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - taken


def _in_groups(proc: Path) -> Iterator[int]:
    for folder, kind in _group_folders(proc):
        limit_file, use_file, cache_key = _GROUP_FILES[kind]
        with suppress(OSError, ValueError):  # "max" stands for no limit
            free = int((folder / limit_file).read_text())
            with suppress(OSError, ValueError):
                free -= int((folder / use_file).read_text())
                words = (folder / "memory.stat").read_text().split()
                free += int(words[words.index(cache_key) + 1])
            yield free


def _group_folders(proc: Path) -> Iterator[tuple[Path, str]]:
    """Yield this process's control groups and all above them; SLURM limits a job, not its tasks."""
    try:
        memberships = [line.split(":", 2) for line in (proc / "cgroup").read_text().splitlines()]
        mounts = [line.split() for line in (proc / "mountinfo").read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in memberships:
        if controllers and "memory" not in controllers.split(","):
            continue
        kind = "cgroup" if controllers else "cgroup2"
        for mount in mounts:
            if mount[-3] == kind and (not controllers or "memory" in mount[-1].split(",")):
                root = Path(mount[3])
                place = Path(mount[4])
                own = Path(group)
                inside = own.relative_to(root) if own.is_relative_to(root) else Path()
                yield from ((place / part, kind) for part in (inside, *inside.parents))
