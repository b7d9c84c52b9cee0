"""Safe input, atomic output, and finding the files beside a file."""
