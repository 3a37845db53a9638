"""What the modules and the stages of one ingest share."""

from dataclasses import dataclass, field
from pathlib import Path

from halodb.compute.cosmology import Cosmology
from halodb.ingest.executor import Executor
from halodb.ingest.finder import Finder
from halodb.ingest.halos import Halos, load_halos
from halodb.ingest.inputs import Header
from halodb.ingest.parameters import assumed_value
from halodb.ingest.report import Reporter
from halodb.ingest.results import Results
from halodb.ingest.settings import Settings
from halodb.ingest.timeline import Snapshot
from halodb.store.cache import Cache
from halodb.store.errors import InputError


@dataclass(frozen=True)
class Context:
    """`finder` is None for a run without catalogs. `modules` names all that run, in order."""

    header: Header
    cosmology: Cosmology
    snapshots: tuple[Snapshot, ...]
    finder: Finder | None
    settings: Settings
    modules: tuple[str, ...]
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
        return next((s.particles.count for s in self.snapshots if s.particles), None)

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
