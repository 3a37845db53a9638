"""Rsp / R200m against the accretion rate, over the fit of Diemer (2020)."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from halodb.compute.splashback.fit import fitted_ratios
from halodb.query.plots.universe import universe_of
from halodb.query.questions.base import Questions
from halodb.store.errors import QueryError

if TYPE_CHECKING:
    import polars as pl

BINS = 8
SAMPLE = """
SELECT sp.radius / so.radius AS radius_ratio, sp.mass / so.mass AS mass_ratio,
       gamma_dyn, peak_height, scale_factor
FROM boundaries sp
JOIN (FROM boundaries WHERE definition = '200m_all') so USING (simulation, snapshot, id)
LEFT JOIN (FROM boundaries WHERE definition = '200m_bound') bound USING (simulation, snapshot, id)
JOIN accretion USING (simulation, snapshot, id)
JOIN snapshots USING (simulation, snapshot)
JOIN simulations USING (simulation)
WHERE simulation = $simulation AND sp.definition = $definition AND sp.status = 'measured'
  AND so.mass >= $particles * particle_mass AND so.mass <= 1.2 * coalesce(bound.mass, so.mass)
  AND accretion_status IN ('measured', 'shortened') AND redshift >= 0.13
  AND sp.quality IS DISTINCT FROM 'contaminated'
"""


def against_fit(db: Questions, simulation: str, definition: str, particles: int) -> "pl.DataFrame":
    """The hosts that the fit was made for, with its `radius_fit` and `mass_fit`."""
    import polars as pl

    known = db.sql(
        "SELECT definition FROM definitions WHERE simulation = ? AND source = 'splashback'",
        [simulation],
    )
    if definition not in known["definition"]:
        names = ", ".join(known["definition"]) or "none; ingest it with --compute splashback"
        raise QueryError(
            f"{definition} is no splashback definition of {simulation}, which has {names}"
        )
    hosts = db.sql(
        SAMPLE, {"simulation": simulation, "definition": definition, "particles": particles}
    )
    if hosts.is_empty():
        raise QueryError(
            f"{simulation} has no measured {definition} for {particles:,} particles at z >= 0.13"
        )
    universe = universe_of(db, simulation)
    percentiles = [] if definition == "sp_mean" else [float(definition.removeprefix("sp_p"))]
    parts = []
    for part in hosts.sort("scale_factor").partition_by("scale_factor"):
        gamma, height = part["gamma_dyn"].to_numpy(), part["peak_height"].to_numpy()
        fit = fitted_ratios(universe, gamma, height, part["scale_factor"][0], percentiles)[:, :, -1]
        parts.append(part.with_columns(radius_fit=fit[:, 0], mass_fit=fit[:, 1]))
    return pl.concat(parts)


def draw_splashback(
    db: Questions, simulation: str, definitions: list[str], particles: int
) -> Figure:
    """The fit is evaluated for each halo, and its line joins the medians of the same bins."""
    figure = Figure(figsize=(4.6 * len(definitions), 4), dpi=130, layout="constrained")
    panels = figure.subplots(1, len(definitions), sharey=True, squeeze=False)[0]
    for axes, definition in zip(panels, definitions, strict=True):
        hosts = against_fit(db, simulation, definition, particles).sort("gamma_dyn")
        gamma, ratio, fit = (
            hosts[n].to_numpy() for n in ("gamma_dyn", "radius_ratio", "radius_fit")
        )
        bins = np.array_split(np.arange(len(gamma)), min(BINS, len(gamma)))
        x, measured, fitted = ([np.median(v[rows]) for rows in bins] for v in (gamma, ratio, fit))
        shown = slice(None, None, 1 + len(gamma) // 5000)
        axes.plot(
            gamma[shown],
            ratio[shown],
            ".",
            color="#9db8d2",
            ms=3,
            label=f"{len(gamma):,} host epochs",
        )
        axes.plot(x, measured, "o-", color="#14477a", label="Median")
        title = f"{simulation}: {definition}"
        if np.isfinite(fit).all():
            axes.plot(x, fitted, "--", color="#d1491f", lw=2, label="Diemer (2020)")
            title += f", {np.median(ratio / fit):.3f} times the fit"
        axes.set(xlabel=r"$\Gamma_\mathrm{dyn}$", title=title)
        axes.legend(frameon=False)
    panels[0].set_ylabel(r"$R_\mathrm{sp}\,/\,R_\mathrm{200m}$")
    return figure
