"""Arithmetic on grids, extents and the places of annotations."""
