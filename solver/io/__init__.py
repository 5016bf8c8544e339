"""Files in and out.

`files` opens them safely, `read` knows the formats, `find` turns frames into stamps, `load` joins those three, and
`write` saves a fit. Each imports only from those named before it.
"""
