"""Generated landscapes, scanned by casting pulses. They show what the real clouds lack."""
