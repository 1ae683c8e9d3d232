"""Scorecards: a few terms whose points add up, fitted to imitate the whole model."""
