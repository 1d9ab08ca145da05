"""This package finds patterns in the failures: bad actors, common causes and rising rates."""
