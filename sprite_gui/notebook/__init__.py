"""The workbench inside a notebook's page: a second view of the session, with neither Qt nor napari."""
