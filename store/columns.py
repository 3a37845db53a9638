"""Column records: one record drives the writer, `column_info` and the reference page."""

from dataclasses import dataclass

LENGTH = "Mpc/h"  # comoving
MASS = "Msun/h"
VELOCITY = "km/s"  # peculiar
TIME = "Gyr"
UNKNOWN_UNIT = "unknown"


@dataclass(frozen=True)
class Column:
    """`type` is DuckDB's name: BIGINT, INTEGER, DOUBLE, FLOAT, BOOLEAN, VARCHAR, or one with `[]`.

    The writer stores NaN as NULL, and in a `link` column also every negative number. `unit` is
    empty for a pure number. `original` is a finder column's name in the input.
    """

    name: str
    type: str
    unit: str
    description: str
    link: bool = False
    source: str = "halodb"
    original: str | None = None


SIMULATION = Column("simulation", "VARCHAR", "", "The simulation's name in this database")
SNAPSHOT = Column("snapshot", "INTEGER", "", "The snapshot number")
HALO_ID = Column("id", "BIGINT", "", "The finder's halo ID; a ghost has one of its own")
DEFINITION = Column("definition", "VARCHAR", "", "The name of the boundary definition")


@dataclass(frozen=True)
class Table:
    """A stored table or a view. `simulation` and `snapshot` come from the partition path.

    A stored table is a view of the same name, unless a `.sql` file defines that view itself on top
    of `_stored_<name>`. `hidden` columns are in the files but not in that view; a record with
    `part_of` shows them. With `stored=False` the record only documents a view from a `.sql` file.
    """

    name: str
    description: str
    columns: tuple[Column, ...]
    per_snapshot: bool = True
    stored: bool = True
    hidden: tuple[Column, ...] = ()
    part_of: str | None = None

    @property
    def partition(self) -> tuple[Column, ...]:
        return (SIMULATION, SNAPSHOT) if self.per_snapshot else (SIMULATION,)


def vector(prefix: str, unit: str, description: str) -> tuple[Column, ...]:
    """The three components of a vector, such as `vx`, `vy` and `vz`."""
    return tuple(
        Column(f"{prefix}{axis}", "DOUBLE", unit, f"{description}, {axis}") for axis in "xyz"
    )
