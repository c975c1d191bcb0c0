"""Estimating a mapping from rows that hold both questionnaires."""
