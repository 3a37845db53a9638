"""Tessellate the chosen snapshots, and store their peaks."""

from collections.abc import Sequence

import numpy as np

from halodb.compute.arrays import Floats
from halodb.compute.tlt.analysis import analyze
from halodb.compute.tlt.field import bias_field, mesh_cell
from halodb.compute.tlt.halos import locate_centers, match_peaks
from halodb.compute.tlt.objects import Scales
from halodb.compute.tlt.web import web_cells
from halodb.compute.tlt.workspace import Workspace
from halodb.ingest.context import Context
from halodb.ingest.frame import Frame
from halodb.ingest.memory import BASELINE, format_size
from halodb.ingest.module import Module
from halodb.ingest.modules.tlt import tables
from halodb.ingest.modules.tlt.halos import Tracers, boundary_of, definition_name, tracers_of
from halodb.ingest.modules.tlt.jobs import workspace_of
from halodb.ingest.modules.tlt.particles import write_particles
from halodb.ingest.modules.tlt.settings import SETTINGS, bias_mesh_of, parameters_of
from halodb.ingest.results import Definition, Result, write_result
from halodb.ingest.settings import Settings
from halodb.ingest.timeline import Snapshot
from halodb.store.cache import Draft
from halodb.store.errors import InputError
from halodb.store.tables.tlt import HALO_PEAKS, PEAK_OBJECTS, PEAK_PROFILES, PEAKS

# What merging the blocks' trees takes, per particle of the box.
_TREE_BYTES = 6


class TessellationLevelTree(Module):
    name = "tlt"
    order = 30
    settings = SETTINGS
    needs_velocity = True
    needs_ids = True
    bytes_per_particle = 60
    seconds_per_particle = 4.5e-6
    stored_bytes_per_particle = 8

    @classmethod
    def obstacle(cls, snapshots: Sequence[Snapshot], settings: Settings) -> str | None:
        return None if any(s.particles for s in snapshots) else "it needs particle snapshots"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.chosen = context.chosen_snapshots("tlt.snapshots")
        self.parameters = parameters_of(context.settings)
        self.mesh = bias_mesh_of(context, context.particle_count or 1)

    @property
    def definitions(self) -> Sequence[Definition]:
        return [
            Definition(
                definition_name(threshold),
                f"The connected Voronoi cells above {threshold:g} times the mean density (TH+)",
            )
            for threshold in (self.parameters.thresholds if self.context.finder else ())
        ]

    def measure(self, frame: Frame) -> None:
        snapshot, cache = frame.snapshot, self.context.cache
        if snapshot.number not in self.chosen:
            return
        tracers, with_particles = tracers_of(frame), self.context.settings["tlt.particles"]
        inputs = (snapshot.number, snapshot.scale_factor, snapshot.particles_key, tracers)
        key = self.key(inputs, self.parameters, self.mesh, with_particles)
        entry = cache.get(key)
        if entry is None or not all(cache.get(part) for part in entry.value["own"]):
            with cache.staging.draft(key) as draft:
                self._write(draft, frame, tracers, with_particles)
            entry = cache.require(key)
        self.context.results.add(snapshot.number, entry)

    def _write(
        self, draft: Draft, frame: Frame, tracers: Tracers | None, with_particles: bool
    ) -> None:
        context, snapshot, box = self.context, frame.snapshot, self.context.box
        self._check_memory(frame)
        space = workspace_of(frame)
        scales = Scales(box, space.particles, context.particle_mass, snapshot.scale_factor)
        found = analyze(space, scales, self.parameters)
        tree = found.tree
        if len(np.unique(tree.id)) < len(tree.id) or tree.id.min() < 0:
            raise InputError(
                f"{frame.source.snapshot.paths[0]}: its particle IDs repeat or are negative, so "
                "they cannot name the peaks. Leave tlt out of --compute."
            )
        positions = [tree.position.astype(np.float64), *([tracers.position] if tracers else [])]
        bias = self._bias(space, snapshot, positions)
        small, boundaries = tables.web_tables(found, scales, self.mesh), {}
        halo_id = np.full(len(tree.id), -1)
        if tracers:
            centers = locate_centers(space, tracers.position, frame.source.cells)
            match = match_peaks(tree, centers, tracers.position, tracers.radius, tracers.order, box)
            halo_id[match[match >= 0]] = tracers.id[match >= 0]
            small[HALO_PEAKS.name] = tables.halo_table(tree, tracers.id, centers, match, bias[1])
            boundaries = {
                definition_name(objects.floor): boundary_of(objects, tracers, centers)
                for objects in found.objects
                if objects.kind == "TH+"
            }
        parts = write_particles(frame, space, draft.key) if with_particles else []
        draft.add_table(PEAKS.name, snapshot.number, tables.peak_tables(found, halo_id, bias[0]))
        draft.add_table(PEAK_OBJECTS.name, snapshot.number, tables.object_tables(found))
        draft.add_table(
            PEAK_PROFILES.name, snapshot.number, tables.profile_tables(found, space.shelf)
        )
        write_result(draft, snapshot.number, Result(boundaries, small, value=parts))

    def _check_memory(self, frame: Frame) -> None:
        """The merged tree and the meshes cover the whole box, however small the tiles are."""
        count = frame.source.snapshot.count
        distance_cells = self.parameters.web_cells or web_cells(count)
        need = max(_TREE_BYTES * count, 4 * distance_cells**3, 16 * self.mesh.cells**3)
        if need > self.context.executor.memory + BASELINE / 4:
            self.context.report.warn(
                f"The peak tree and its meshes need about {format_size(need)} at once, so the "
                "memory budget may be exceeded. tlt.bias_cells and tlt.web_cells size the meshes."
            )

    def _bias(self, space: Workspace, snapshot: Snapshot, positions: list[Floats]) -> list[Floats]:
        inner, outer, cells = self.mesh
        field = bias_field(space, cells, inner, outer)
        if field is None:
            self.context.report.warn(
                f"Snapshot {snapshot.number} has no bias: its matter is not positively correlated "
                f"throughout {inner:.3g} to {outer:.3g} Mpc/h, or the mesh is too coarse. See "
                "tlt.bias_radii and tlt.bias_cells."
            )
            return [np.full(len(position), np.nan) for position in positions]
        return [field.ravel()[mesh_cell(p, space.box, cells)].astype(np.float64) for p in positions]
