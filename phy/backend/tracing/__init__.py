"""The parts of `ray_tracer.Scene`: reading a scene, and computing the paths that Sionna proposes.

In:  a Mitsuba scene, a source and its targets.
Out: each path once, with its gain, however the surfaces are divided into triangles.

It may import what `backend` may. It gets Sionna and Mitsuba as arguments, and never loads them.
"""
