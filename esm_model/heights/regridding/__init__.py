"""Reprojection, geoid shifts and mosaics, each done for a window as a writer asks for it.

`steps` is the way in. It wraps a source in `surfaces`: heights in metres on a grid, which
`warping` puts on another grid and `shifting` on another datum. PROJ's `operations` say how.
"""
