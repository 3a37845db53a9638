"""Share halos out among threads."""

from itertools import pairwise

import numpy as np

from halodb.compute.arrays import Floats, Ints
from halodb.compute.threads import thread_count
from halodb.compute.turns import takes_turns

BYTES_PER_MEMBER = 300  # of working memory, for each particle within R200m of a halo
BATCH_RANGE = (15_000, 100_000)  # such particles in one batch


def batches(sizes: Floats, may_begin: Ints, memory: int) -> list[slice]:
    """Cut halos of these particle counts into ranges for the threads, the largest first."""
    total, threads = np.append(0, np.cumsum(sizes + 50)), thread_count()
    # Threads that take turns gain less from a second batch than its Python costs them.
    target = BATCH_RANGE[1] if takes_turns() else np.clip(total[-1] / (2 * threads), *BATCH_RANGE)
    target = max(min(target, memory / (4 * threads * BYTES_PER_MEMBER)), 1000)
    ends = np.append(may_begin[1:], len(sizes))
    # A group goes by its middle, which leaves a large one in a batch of its own.
    bucket = (total[may_begin] + total[ends]) // (2 * target)
    cuts = [*may_begin[np.flatnonzero(np.diff(bucket, prepend=-1))], len(sizes)]
    spans = [slice(int(begin), int(end)) for begin, end in pairwise(cuts)]
    return sorted(spans, key=lambda span: total[span.start] - total[span.stop])
