"""Splashback shells (Mansfield, Kravtsov & Diemer 2017)."""

from halodb.ingest.modules.shells.module import SplashbackShells

MODULES = (SplashbackShells,)
