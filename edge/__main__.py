"""`python -m edge` is the `windmast` command."""

from edge.cli.main import main

main(prog_name="windmast")
