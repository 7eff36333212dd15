"""Users' own data as traces. `importing` chooses the way.

In:  a table, a NumPy or MATLAB array, a K7 log or an ns-3 trace.
Out: a trace, and a line that says how the file was read.

It may import `common` and the rest of `datasets`.

    table_files -> headers -> roles -> tables -> forms -> from_table -> measured or means
    array_files -> arrays -----------------------------------------> those, or responses
"""
