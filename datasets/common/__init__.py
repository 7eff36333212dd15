"""Plumbing that every layer shares: errors, settings, text, safe files, progress. Not public."""
