"""Outage lists and state-change logs, read into intervals for the journal."""
