"""The command line: argument handling and printing only. Commands import what they need when run."""
