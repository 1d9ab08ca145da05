"""The present state of the plant, published as immutable snapshots."""
