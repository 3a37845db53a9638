"""The Tessellation-Level-Tree of Busch & White (2020), built block by block.

`analysis.analyze` runs it all. Densities are in units of the mean. Particles are ranked by falling
density and then by rising ID, and a *level* is such a rank: the density and ID of some particle.
"""
