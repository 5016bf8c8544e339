"""Frozen values that the stages hand on: the stamps, the settings and the estimates.

They check themselves when they are made. Nothing here fits anything or touches a file.
"""
