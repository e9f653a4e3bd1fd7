"""What the Makefile runs. None of it is in the plugin's zip or the wheel."""
