"""What is worked out from a history. No I/O and no clock.

A file with an `@analysis` is found by itself; docs/extending.md shows how to write one. The other
files hold what several analyses share, or a long calculation of one.
"""
