"""Expressions and graphs, compiled to decision diagrams and evaluated."""
