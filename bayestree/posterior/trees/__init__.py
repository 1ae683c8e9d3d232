"""Sampled trees: how they are held, drawn and calibrated."""
