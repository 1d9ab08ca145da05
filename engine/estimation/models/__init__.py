"""This package estimates what ageing, proof tests and standby need, beyond a constant rate."""
