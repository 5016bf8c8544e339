"""Safe access to files: size limits, damage turned into a sentence, and writing whole or not at all.

The layout that all of our own files share is here too, since both the readers and the writers need it.
"""
