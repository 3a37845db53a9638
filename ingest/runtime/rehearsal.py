"""Let idle cores compile, in the first ingest, the kernels that it will need last.

Numba compiles on one core. So other processes ingest a snapshot of the demo with those modules,
which leaves their kernels in the cache that all processes share.
"""

import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager

from halodb.compute.threads import is_first_run, thread_count
from halodb.ingest.runtime.executor import Executor
from halodb.ingest.runtime.memory import BASELINE
from halodb.ingest.runtime.report import Reporter

# A single helper is still at `tlt` when the ingest gets there, and so would not be in time for
# `profiles`. Of `splashback`, only the averages come late.
LATE_MODULES = ("tlt", "splashback", "shells", "profiles")

# A snapshot alone spares `tlt` the kernels for catalogs, which the ingest compiles meanwhile.
_SCRIPT = """
import gc, sys
gc.set_threshold(100_000)
import halodb
from importlib.resources import files

run = files("halodb") / "demo_data" / "box32"
snapshot, catalog = run / "output/snapshot_055.hdf5", run / "rockstar/hlists/hlist_1.00000.list.gz"
folder, *modules = sys.argv[1:]
for module in modules:
    if module == "splashback":
        from halodb.compute.splashback.averages import compile_averages

        compile_averages()
        continue
    for catalogs in [None] * (module == "tlt") + [catalog]:
        halodb.ingest_run(
            snapshot, folder, catalogs=catalogs, compute=module, threads=1, replace=True,
            settings={"shells.min_particles": 4000, "shells.snapshots": "last"},
        )
"""


@contextmanager
def rehearsing(
    modules: Collection[str] | None, executor: Executor, report: Reporter
) -> Iterator[None]:
    """`modules` is None for all. The helpers end with the block.

    If one fails, the ingest just compiles for itself.
    """
    late = [name for name in LATE_MODULES if modules is None or name in modules]
    helpers = min(len(late), thread_count() - 1, executor.memory // (2 * BASELINE))
    with ExitStack() as stack:
        if helpers and not executor.is_remote and is_first_run():
            report.say("Compiling the kernels, which happens only once.")
            for first in range(helpers):
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="halodb-"))
                command = [sys.executable, "-P", "-c", _SCRIPT, folder, *late[first::helpers]]
                helper = subprocess.Popen(command, stderr=subprocess.DEVNULL)
                stack.callback(stack.enter_context(helper).kill)
        yield
