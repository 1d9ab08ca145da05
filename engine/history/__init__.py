"""Timelines, their time accounts, and the estimates drawn from them."""
