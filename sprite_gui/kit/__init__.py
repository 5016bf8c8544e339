"""Small pieces that any part of the window may use: controls, colours, docks, drops and numbers as text.

None of them knows which view or form it is in.
"""
