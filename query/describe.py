"""What a database holds, as text for a person."""

import textwrap
from itertools import groupby

from halodb.query.selection import choose_simulation
from halodb.query.session import Session
from halodb.store.errors import QueryError, suggestion


def describe_database(session: Session, simulation: str | None = None) -> str:
    manifest = session.manifest
    names = (
        [choose_simulation(manifest, simulation)] if simulation else sorted(manifest.simulations)
    )
    parts = [f"{session.location.root}: {sum(f.size for f in manifest.files()) / 1e6:,.1f} MB"]
    for name in names:
        lines = [
            textwrap.fill(text, 100, initial_indent=f"  {label:<13}", subsequent_indent=" " * 15)
            for label, text in simulation_facts(session, name).items()
        ]
        parts.append("\n".join([name, *lines]))
    if manifest.user_tables:
        parts.append(f"Your tables: {', '.join(manifest.user_tables)}")
    return "\n\n".join(parts)


def simulation_facts(session: Session, name: str) -> dict[str, str]:
    stored = session.manifest.simulations[name]
    known, numbers, scales = (
        stored.parameters,
        list(stored.snapshots),
        list(stored.snapshots.values()),
    )
    mass = f"{known['particle_mass']:.4g} Msun/h" if known["particle_mass"] else "unknown mass"
    count = "SELECT count(*), count(*) FILTER (is_ghost) FROM halos WHERE simulation = ?"
    halos, ghosts = session.rows(count, [name])[0]
    histories = session.rows("SELECT count(*) FROM histories WHERE simulation = ?", [name])[0][0]
    return {
        "box": f"{known['box_size']:g} Mpc/h, particles of {mass}",
        "cosmology": f"Omega_m {known['omega_m']:g}, Omega_Lambda {known['omega_lambda']:g}, "
        f"h {known['h']:g}",
        "snapshots": f"{len(numbers)}, from {numbers[0]} (z = {1 / scales[0] - 1:.2f}) "
        f"to {numbers[-1]} (z = {1 / scales[-1] - 1:.2f})",
        "halos": f"{halos:,} rows in {histories:,} histories, with {ghosts:,} rows of ghosts",
        "computed": ", ".join(stored.modules) or "nothing",
        "definitions": ", ".join(stored.definitions) or "none",
    }


def describe_columns(
    session: Session, view: str | None = None, simulation: str | None = None
) -> str:
    """Without a view, all but `catalog_wide`, which repeats `halos`."""
    if simulation:
        choose_simulation(session.manifest, simulation)
    query = """SELECT view, name, type, unit, description, original FROM column_info
               WHERE simulation = coalesce(?, simulation)"""
    rows = sorted(
        {row[:2]: row for row in session.rows(query, [simulation])}.values(), key=lambda r: r[0]
    )
    views = list(dict.fromkeys(row[0] for row in rows))
    if view and view not in views:
        raise QueryError(
            f"There is no view {view}.{suggestion(view, views)} The views are: {', '.join(views)}"
        )
    parts = []
    for name, group in groupby(rows, key=lambda row: row[0]):
        if name == view or (view is None and name != "catalog_wide"):
            own = list(group)
            widths = [max(len(row[i]) for row in own) for i in (1, 2, 3)]
            lines = [name]
            for _, *cells, description, original in own:
                padded = "  ".join(cell.ljust(w) for cell, w in zip(cells, widths, strict=True))
                renamed = f" [{original}]" if original and original != cells[0] else ""
                lines.append(f"  {padded}  {description}{renamed}")
            parts.append("\n".join(lines))
    return "\n\n".join(parts)
