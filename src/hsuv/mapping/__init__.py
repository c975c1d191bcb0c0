"""Value sets by name, the age and sex mapping, and the transfer of mean utilities."""
