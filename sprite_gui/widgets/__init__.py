"""The workbench: its docks and their forms, from opening stars to saving the PSF.

Whatever opens on demand from its Tools menu belongs in `sprite_gui.tools`.
"""
