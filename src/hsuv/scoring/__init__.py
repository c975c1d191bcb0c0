"""From responses to utilities: the plan, `score`, `check` and `from_long`, in memory or from file to file."""
