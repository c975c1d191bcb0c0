"""Instruments, value set definitions and their lookup tables."""
