"""Read, write and check DGIWG Elevation Surface Model data."""
