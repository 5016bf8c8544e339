"""File formats, in and out.

`files` opens them safely, `read` knows the formats, and `write` saves a fit. Each imports only from those named before.
"""
