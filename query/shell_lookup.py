"""Find one halo from as little as the user gives, and its shell."""

from typing import TYPE_CHECKING, Any, NamedTuple

from halodb.store.errors import QueryError, suggestion

if TYPE_CHECKING:
    from halodb.query.database import Database

KEY = "simulation = ? AND snapshot = ? AND id = ?"


class HaloKey(NamedTuple):
    simulation: str
    snapshot: int
    id: int


def find_halo(
    db: "Database", halo: int | None, simulation: str | None, snapshot: int | None
) -> HaloKey:
    """Without an ID: the largest of the latest fitted halos, or else of the latest halos."""
    names = db.simulations
    if simulation is not None and simulation not in names:
        raise QueryError(f"There is no simulation {simulation}.{suggestion(simulation, names)}")
    if simulation is None and halo is None and len(names) > 1:
        raise QueryError(f"Name a simulation. The database holds: {', '.join(names)}")
    named = {"simulation": simulation, "snapshot": snapshot, "id": halo}
    given = {name: value for name, value in named.items() if value is not None}
    where = " AND ".join(f"{name} = ${name}" for name in given) or "true"
    for view, size in [("shells", "n200m")] * (halo is None) + [("halos", "vmax")]:
        keys = db.sql(
            f"SELECT simulation, snapshot, id FROM {view} WHERE {where} "
            f"ORDER BY snapshot DESC, {size} DESC, id LIMIT 2",
            given,
        ).rows()
        if halo is not None and len(keys) > 1:
            raise QueryError(f"Several halos have the ID {halo}: give its simulation and snapshot")
        if keys:
            return HaloKey(*keys[0])
    described = " and ".join(f"{name} {value}" for name, value in given.items())
    raise QueryError(f"There is no halo with {described}" if given else "There are no halos")


def shell_of(db: "Database", key: HaloKey) -> dict[str, Any]:
    """The row of `shells`. If there is none, the error says why."""
    shell = db.sql(f"FROM shells WHERE {KEY}", key)
    if shell.is_empty():
        raise QueryError(f"Halo {key.id} was not fitted: its status is {shell_status(db, key)}")
    return shell.row(0, named=True)


def shell_status(db: "Database", key: HaloKey) -> str:
    rows = db.sql(f"SELECT status FROM boundaries WHERE {KEY} AND definition = 'sp_shell'", key)
    return str(rows.item()) if len(rows) else "not_computed"
