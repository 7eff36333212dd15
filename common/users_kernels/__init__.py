"""Compile a user's method that was written as plain Python, with everything that it calls.

In:  an object, one of its methods, and the structs that this method will be given.
Out: the address of its machine code, or the user's line and the reason why it cannot be compiled.

It may import the rest of `common`.
"""
