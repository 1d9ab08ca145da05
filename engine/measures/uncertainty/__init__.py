"""This package says how far the true and the actual figures may lie from the planned ones."""
