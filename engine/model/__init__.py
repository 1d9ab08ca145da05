"""The plant as frozen models."""
