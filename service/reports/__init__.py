"""Actual figures beside the plan, in the forms that people read."""
