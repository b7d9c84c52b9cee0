"""Points and values that stand in the GML itself."""
