"""Mappings from other questionnaires: their files, and the one SQL expression that each becomes."""
