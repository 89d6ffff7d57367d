"""The checks on samples and records, wherever they come from."""
