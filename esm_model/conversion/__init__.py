"""From a source and the user's options to a plan, and from the plan to files."""
