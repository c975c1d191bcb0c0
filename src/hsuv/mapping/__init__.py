"""Everything that maps: the NICE DSU tables, and the transfer of mean utilities."""
