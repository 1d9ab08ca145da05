"""The search for the best upgrade plan."""
