"""The state of the user's work, and the jobs that change it.

Nothing here draws. Widgets call the `Controller` and follow the `State`.
"""
