"""Utilities that every layer shares. They know nothing about radio or traces.

In:  users' text, settings and HDF5 files; tasks for threads or a cluster; loops to compile.
Out: checked values or one clear error; files that are whole or absent; text that is safe to show.

It may import nothing else of slotwave.
"""
