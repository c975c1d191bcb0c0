"""The long runs whose results stand in the docs: make evidence."""
