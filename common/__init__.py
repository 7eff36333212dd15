"""Plumbing that every layer shares. Nothing here is public.

Errors, array types, settings, text, safe files, threads and clusters, compiled kernels, display.
It knows no radio and no trace, and imports nothing else of slotwave.
"""
