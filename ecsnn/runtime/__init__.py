"""How calculations run: batching, padding, threads, caches, native code or XLA, and atomic files.

It knows no thermodynamics, and uses only `errors`.
"""
