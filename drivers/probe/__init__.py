"""Finding the sensors that are connected."""
