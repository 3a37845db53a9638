"""The exact periodic Voronoi tessellation, as the dual of one Delaunay mesh per block of the box.

`blocks.split_box` cuts the box, and `cells.tessellate_block` gives the cells of one block.
"""
