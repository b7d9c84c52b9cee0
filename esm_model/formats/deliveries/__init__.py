"""A delivery as one source: its files, the tiles that are needed, and their mosaic."""
