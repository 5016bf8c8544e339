"""A result at a glance, as a notebook shows it."""

import base64
import io
from html import escape

from matplotlib.figure import Figure

from solver.checks.uncertainty import Spread
from solver.figures import panels
from solver.figures.drawing import new_figure
from solver.figures.table import circumstances, measure_rows
from solver.fit import Fit

_PANELS = (
    (panels.first_guess, panels.psf, panels.error_map, panels.sigma_or_phases),
    (panels.convergence, panels.ellipticity, panels.fwhm, panels.radial_profile),
)


def summary_figure(result: Fit, spread: Spread | None = None) -> Figure:
    """The images and panels of the window, with error bars if a spread is given."""
    subject = panels.Subject(result, spread)
    figure = new_figure(11.5, 5)
    for strip, row in zip(figure.subfigures(len(_PANELS), squeeze=False).flat, _PANELS, strict=True):
        for axes, draw in zip(strip.subplots(1, len(row)), row, strict=True):
            draw(axes, subject)
    return figure


def summary_html(result: Fit) -> str:
    """The warnings, the summary figure and the table of measures, as HTML that needs no other file."""
    picture = io.BytesIO()
    summary_figure(result).savefig(picture, format="png", dpi=100)
    header, *rows = measure_rows(panels.Subject(result))
    table = "<tr>" + "".join(f"<th>{cell}</th>" for cell in header) + "</tr>"
    for title, *cells in rows:
        table += f"<tr><th>{title}</th>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>"
    warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in result.warnings)
    # The classes keep MathJax from reading a dollar sign in a file's name as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{warnings}'
        '<img alt="The PSF, its first guess and its measures" style="max-width: 100%" '
        f'src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
        f"<table>{table}</table><p>{escape(circumstances(result))}</p></div>"
    )
