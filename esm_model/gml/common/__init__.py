"""The parts of a coverage that reading and writing share."""
