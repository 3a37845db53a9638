"""What the modules and the stages of one ingest share."""

from dataclasses import dataclass, field
from pathlib import Path

from halodb.compute.background.cosmology import Cosmology
from halodb.compute.catalog.halos import Centres, Halos
from halodb.compute.compiler import MAKES_PARTS
from halodb.compute.space.particles import DARK
from halodb.ingest.catalogs.definitions import Finder
from halodb.ingest.catalogs.ranking import RANK_BY, ranks
from halodb.ingest.catalogs.timeline import Snapshot
from halodb.ingest.discover.parameters import assumed_value
from halodb.ingest.measure.halo_arrays import load_halos
from halodb.ingest.measure.results import Results
from halodb.ingest.readers.inputs.header import Header, Softening
from halodb.ingest.runtime.executor import Executor
from halodb.ingest.runtime.report import Reporter
from halodb.ingest.settings.records import Settings
from halodb.store.cache import Cache
from halodb.store.errors import InputError

SMALL_CATALOG = 5_000


@dataclass(frozen=True)
class Context:
    """`finder` is None for a run without catalogs. `modules` names all that run, in order,
    and `required` those that another builds on."""

    header: Header
    cosmology: Cosmology
    snapshots: tuple[Snapshot, ...]
    finder: Finder | None
    settings: Settings
    modules: tuple[str, ...]
    required: frozenset[str]
    cache: Cache
    results: Results
    executor: Executor
    report: Reporter
    link_files: tuple[Path, ...]
    assumed: dict[str, float] = field(default_factory=dict)

    @property
    def box(self) -> float:
        return self.parameter("box_size")

    @property
    def particle_mass(self) -> float:
        return self.parameter("particle_mass")

    @property
    def particle_count(self) -> int | None:
        """Of fine dark matter, which is the same in every snapshot."""
        return next((s.particles.dark_count for s in self.snapshots if s.particles), None)

    @property
    def most_halos(self) -> int:
        """In one snapshot."""
        return max((s.catalog.count for s in self.snapshots if s.catalog), default=0)

    @property
    def has_small_catalogs(self) -> bool:
        """Then the work on them is mostly Python, in which threads do best to take turns.

        Only our own kind of kernel gives up its turn, so without that none counts as small.
        """
        return MAKES_PARTS and self.most_halos < SMALL_CATALOG and not self.executor.is_remote

    @property
    def is_zoom(self) -> bool:
        return bool(self.header.is_zoom)

    @property
    def is_mixed(self) -> bool:
        """Whether any snapshot has particles of several species or masses."""
        return any(s.particles.is_mixed for s in self.snapshots if s.particles)

    def softening(self, snapshot: Snapshot, species: int = DARK) -> float:
        """The comoving softening in force, in Mpc/h.

        A setting holds for all species. One whose own is not recorded gets the dark matter's.
        """
        names = ("simulation.softening", "simulation.max_physical_softening")
        is_given = any(name in self.settings.given for name in names)
        recorded = snapshot.particles.softenings if snapshot.particles and not is_given else ()
        own = (recorded[species] or recorded[DARK]) if recorded else None
        own = own or Softening(self.parameter("softening"), self.header.max_physical_softening)
        return own.at(snapshot.scale_factor)

    def parameter(self, name: str) -> float:
        """A field of `header`. One that nothing records is assumed, and the user is told."""
        value: float | None = getattr(self.header, name)
        if value is None:
            value = self.assumed[name] = assumed_value(name, self.header, self.particle_count)
            self.report.warn(
                f"No input records {name}, so {value:g} is assumed. "
                f"Override it with --set simulation.{name}=VALUE."
            )
        return value

    def halos(self, snapshot: Snapshot) -> Halos:
        """Load the finder's halos of any snapshot."""
        if snapshot.catalog is None or self.finder is None:
            raise ValueError(f"snapshot {snapshot.number} has no catalog")
        links = self.link_files[snapshot.index]
        return load_halos(snapshot.catalog, self.finder, links, snapshot.scale_factor, self.box)

    def centres(self, snapshot: Snapshot, halos: Halos) -> Centres:
        """With the ghosts so far. A catalog may bring its own."""
        assert snapshot.catalog is not None and self.finder is not None
        flag = self.finder.layout.ghost
        is_ghost = snapshot.catalog.arrays(flag)[flag] > 0 if flag else halos.id < 0
        column = self.settings[RANK_BY.name]
        own = Centres(halos.id, halos.position, ranks(snapshot.catalog, column), is_ghost)
        return own.with_ghosts(self.results.ghosts(snapshot.number), self.box, column)

    def chosen_snapshots(self, setting: str) -> set[int]:
        """The numbers that a `snapshot_choice` setting picks among the snapshots with particles."""
        choice = self.settings[setting]
        usable = [snapshot.number for snapshot in self.snapshots if snapshot.particles]
        if isinstance(choice, str):
            return set(usable if choice == "all" else usable[-1:])
        if absent := [number for number in choice if number not in usable]:
            raise InputError(
                f"{setting} names snapshot {absent[0]}, but those with particles are "
                f"{', '.join(map(str, usable))}"
            )
        return set(choice)
