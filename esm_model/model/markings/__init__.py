"""Security markings: what they are, how they combine, and how they are found in text."""
