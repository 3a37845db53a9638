"""Density peaks and the cosmic web, from the Tessellation-Level-Tree."""

from halodb.ingest.modules.tlt.module import TessellationLevelTree

MODULES = (TessellationLevelTree,)
