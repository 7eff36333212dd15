"""Importers that turn users' own data into traces. `importing` chooses the importer.

In:  a table, a NumPy or MATLAB array, a K7 log, an ns-3 trace or a spectrum scan.
Out: a trace, and a line that says how the file was read.

It may import `common` and the rest of `datasets`.

    table_files -> headers -> roles -> tables -> forms -> from_table -> measured or means
    array_files -> arrays -----------------------------------------> those, or responses

`k7`, `ns3` and `scans` read formats that are known by their header or their rows, with no guesses.
"""
