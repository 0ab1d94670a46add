"""How much memory this process may still take."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def room_bytes() -> float:
    """The least of the machine's memory, a container's limit and what `ulimit -v` leaves; infinite if none is known."""
    limits = [float("inf")]
    if sys.platform != "win32":
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError):
                cap -= page * int(Path("/proc/self/statm").read_text().split()[0])
            limits.append(max(cap, 0))
    return min(limits)
