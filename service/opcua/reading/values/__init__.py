"""This package takes the values of nodes apart, and gives their meaning."""
