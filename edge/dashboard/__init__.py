"""The web dashboard of a mast or a fleet."""
