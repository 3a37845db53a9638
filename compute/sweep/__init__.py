"""The forward sweep through the snapshots: particle orbits in hosts, subhalo members, ghosts.

`plan` lists the halos of a step and what happens to each. `step` advances any set of whole groups
(a host with its subhalos and ghosts) from the `state` that their progenitors left.
"""
