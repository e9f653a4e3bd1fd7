"""What the analyst sees in the desktop: the dock, the map tool and the install button."""
