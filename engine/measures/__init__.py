"""This package computes the planned figures, the importances and the present risk."""
