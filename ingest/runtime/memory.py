"""The memory budget of an ingest."""

import os
import re
from contextlib import suppress
from pathlib import Path

from halodb.store.errors import InputError

# Python with Numba, Arrow and all compiled kernels loaded, before it holds any data.
BASELINE = 300_000_000

_PREFIXES = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def parse_size(size: str | int) -> int:
    """Bytes from `1GB` (10^9), `512MiB` or a plain number."""
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?)\s*([kmgt]?)(i?)b?", str(size).strip().lower())
    value = float(match[1]) * (1024 if match[3] else 1000) ** _PREFIXES[match[2]] if match else 0
    if not 1e6 <= value < 1e18:
        raise InputError(f"{size} is no memory size of 1MB or more, such as 500MB or 16GB")
    return int(value)


def format_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def default_budget() -> int:
    """Four fifths of the machine's memory, or of the limit that a batch system has set."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controllers == "memory" else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    path = Path(f"/sys/fs/cgroup/{controllers}{folder}", name)
                    limits.append(int(path.read_text()))
    return int(0.8 * min(limits))


def working_memory(budget: int) -> int:
    """What is left of a budget for data. One that the program alone exceeds still gets some."""
    return max(budget - BASELINE, budget // 4)
