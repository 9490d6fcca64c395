"""Recordings in files: read them as they were saved, find their modes, and write those of a scenario."""
