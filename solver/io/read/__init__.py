"""The formats that users bring, and the options for reading them.

A reader gives `Image`s, whose pixels stay in their file until they are asked for.
"""
