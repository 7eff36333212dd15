"""Users' own data as traces: one module a kind of file, and `importing` to choose among them.

In:  a table in long form, a matrix of means, a K7 log, or a NumPy or MATLAB array.
Out: a trace.

It may import `common` and the rest of `datasets`.
"""
