"""The modules `splashback` and `ghosts`, which share one sweep through the snapshots."""

from halodb.ingest.modules.sweep.ghosts import GhostTracking
from halodb.ingest.modules.sweep.splashback import Splashback

MODULES = (Splashback, GhostTracking)
