"""This package computes what follows from the present states: the risk, the single points and the best repairs."""
