"""The one loader: it picks a file's reader, adds what stands beside the file, and merges."""
