"""Reliability computation: no network, database or clock."""
