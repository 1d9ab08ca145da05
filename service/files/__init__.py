"""Configuration, tables, logs and fault trees, read into engine objects."""
