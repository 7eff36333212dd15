"""The policies that ship with slotwave, one a file."""
