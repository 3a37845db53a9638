"""The definitions that the finder measured."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halodb.compute.arrays import Floats
from halodb.compute.cosmology import Cosmology
from halodb.compute.overdensity import radius_of
from halodb.ingest.catalog import Catalog
from halodb.ingest.inputs import FinderBoundary, Layout
from halodb.ingest.report import Reporter
from halodb.ingest.results import Boundary, Definition
from halodb.store.arrow import Words

_USUAL = ("vir", "200m", "200c", "500c", "180m", "500m", "2500c")
_TOLERANCE = 0.04  # in the logarithm of the density; vir and 200m differ by 0.12 at high redshift
_KINDS = {
    "bound": "Spherical overdensity {} of bound particles, as the finder measured it",
    "finder_all": "Spherical overdensity {} with unbound particles, as the finder measured it",
}


@dataclass(frozen=True)
class Finder:
    """A catalog's layout, with a name and a threshold for each boundary. The main one is first."""

    layout: Layout
    boundaries: Mapping[str, FinderBoundary]
    cosmology: Cosmology

    @property
    def main(self) -> str:
        return next(iter(self.boundaries))

    @property
    def definitions(self) -> list[Definition]:
        """`finder` is one of them if the catalogs name hosts."""
        found = [
            Definition(
                name, ("As the catalogs give it" if b.name else _KINDS[b.kind]).format(b.threshold)
            )
            for name, b in self.boundaries.items()
        ]
        links = Definition("finder", f"The finder's own host links, with the radius of {self.main}")
        return [*found, links] if self.layout.parent else found

    def columns(self, *names: str) -> list[str | None]:
        """The columns that `boundary` needs for those of these definitions that the finder has."""
        chosen = (self.boundaries[name] for name in names if name in self.boundaries)
        return [column for boundary in chosen for column in (boundary.mass, boundary.radius)]

    def boundary(self, name: str, values: Mapping[str, NDArray[Any]], a: float) -> Boundary:
        source = self.boundaries[name]
        mass = values[source.mass] if source.mass else np.full(len(values["id"]), np.nan)
        radius = values[source.radius] if source.radius else np.full(len(mass), np.nan)
        if source.threshold and (not source.radius or not source.mass):
            density = self.cosmology.threshold_density(source.threshold, a)
            if source.radius:
                mass = 4 / 3 * math.pi * density * radius**3
            else:
                radius = radius_of(mass, density)
        return Boundary(
            radius, mass, Words(np.isnan(radius).view(np.uint8), ("measured", "unresolved"))
        )

    def nearest_200m(self, values: Mapping[str, NDArray[Any]], a: float) -> tuple[Floats, Floats]:
        """The bound R200m and M200m, or the main radius and mass for a halo that lacks them."""
        main = self.boundary(self.main, values, a)
        if self.main == "200m_bound" or "200m_bound" not in self.boundaries:
            return main.radius, main.mass
        own = self.boundary("200m_bound", values, a)
        lacks = np.isnan(own.mass)
        return np.where(lacks, main.radius, own.radius), np.where(lacks, main.mass, own.mass)


def identify_finder(
    layout: Layout, catalogs: Sequence[Catalog], cosmology: Cosmology, report: Reporter
) -> Finder:
    """Name the boundaries. Of two columns with one definition, the first is used."""
    main = _main_threshold(layout, catalogs, cosmology, report)
    boundaries: dict[str, FinderBoundary] = {}
    for boundary in layout.boundaries:
        named = (
            boundary if boundary.name else replace(boundary, threshold=boundary.threshold or main)
        )
        if named.name or named.threshold:
            boundaries.setdefault(named.name or f"{named.threshold}_{named.kind}", named)
        else:
            boundaries.setdefault(f"main_{named.kind}", named)
    return Finder(layout, boundaries, cosmology)


def _main_threshold(
    layout: Layout, catalogs: Sequence[Catalog], cosmology: Cosmology, report: Reporter
) -> str | None:
    """The threshold that the main mass and radius really have: a column's name may mislead."""
    measured = [(s["scale_factor"], s["density"]) for c in catalogs for s in c.summaries]
    measured = [(a, density) for a, density in measured if density]
    claimed, column = layout.main_threshold, layout.boundaries[0].mass
    if not measured or layout.boundaries[0].name:
        return claimed

    def misfit(threshold: str) -> float:
        ratios = (density / cosmology.threshold_density(threshold, a) for a, density in measured)
        return statistics.fmean(abs(math.log(ratio)) for ratio in ratios)

    if claimed and misfit(claimed) < _TOLERANCE:
        return claimed
    best = min(_USUAL, key=misfit)
    if misfit(best) < _TOLERANCE:
        tell = report.warn if claimed else report.say
        tell(f"{catalogs[-1].origin}: by its radius, the mass in the column {column} is M{best}.")
        return best
    overdensity = measured[-1][1] / cosmology.mean_density
    report.warn(
        f"{catalogs[-1].origin}: the column {column} and its radius give {overdensity:.4g} times "
        f"the mean density, which fits neither its name nor a usual threshold. Check their units."
    )
    return claimed
