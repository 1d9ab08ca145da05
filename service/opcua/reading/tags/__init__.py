"""This package finds the node of each tag, and notices when a server has renumbered its nodes."""
