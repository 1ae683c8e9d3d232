"""Validating a finished model on new cases."""
