"""Value sets: their definitions, terms and Arrow tables, and from a name to the thing."""
