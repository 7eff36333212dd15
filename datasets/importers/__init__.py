"""Users' own data as traces: one module a kind of file."""
