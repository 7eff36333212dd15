"""The interface to Sionna: loading it, seeding it from our random streams, and correcting it.

In:  a seed, and the TensorFlow and Sionna that are installed.
Out: both libraries, ready to draw. Importing any module here but `random_streams`, `types`,
     `imports` and `ray_tracer` loads them.

It may import `common`, `datasets` and `scenario`.
"""
