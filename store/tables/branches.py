"""The tree in the order of its histories, so that one halo's tree is a few short reads.

These two tables serve the macros of `sql/tree.sql`. They are not for users, hence their names.
"""

from halodb.store.columns import HALO_ID, MASS, SNAPSHOT, VELOCITY, Column, Table
from halodb.store.tables.halos import HISTORY

NODES = Table(
    "_nodes",
    "One row per halo, ordered by history and then by time.",
    (
        HISTORY,
        SNAPSHOT,
        HALO_ID,
        Column("is_ghost", "BOOLEAN", "", "As in `halos`"),
        Column("vmax", "DOUBLE", VELOCITY, "As in `halos`"),
        Column("main_mass", "DOUBLE", MASS, "The mass in the finder's main definition"),
    ),
    per_snapshot=False,
)

BRANCH_ENDS = Table(
    "_branch_ends",
    "One row per history: where it ends, with its ghosts and as the finder had it.",
    (
        HISTORY,
        *(
            column
            for prefix in ("", "finder_")
            for column in (
                Column(f"{prefix}last_snapshot", "INTEGER", "", "The snapshot of its last halo"),
                Column(f"{prefix}descendant_id", "BIGINT", "", "What that merges into", link=True),
                Column(f"{prefix}descendant_history", "BIGINT", "", "Its history", link=True),
                Column(f"{prefix}root_history", "BIGINT", "", "The end of the chain of mergers"),
            )
        ),
    ),
    per_snapshot=False,
)

TABLES = (NODES, BRANCH_ENDS)
