"""What the formats and their callers share: options, a source as read, and a plan to write."""
