"""The parts of the `bare-earth` command."""
