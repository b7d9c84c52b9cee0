"""Add to a GMLJP2 file, and reach what it holds."""
