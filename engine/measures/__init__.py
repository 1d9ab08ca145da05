"""Planned figures, importance and present risk."""
