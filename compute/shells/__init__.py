"""Splashback shells from one snapshot's density field (Mansfield, Kravtsov & Diemer 2017)."""
