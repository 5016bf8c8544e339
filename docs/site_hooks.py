"""Makes the MkDocs site whole with no network: the README and the notebooks as pages, MathML and coloured code."""

import html
import logging
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File
from pygments.formatters import HtmlFormatter
from site_notebooks import page as notebook_page

# A strict build fails on a warning of any logger under "mkdocs".
log = logging.getLogger("mkdocs.hooks")
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    readme = (Path(config.config_file_path).parent / "README.md").read_text(encoding="utf-8")
    # Files outside docs are not on the site, so a link to one becomes its text.
    text = re.sub(r"\[([^]]+)\]\((?!docs/|https?:)[^)]+\)", r"\1", readme).replace("](docs/", "](")
    made = {"index.md": text, "code.css": HtmlFormatter().get_style_defs(".highlight")}
    for path in sorted(Path(config.docs_dir).glob("*.ipynb")):
        made[f"{path.stem}-notebook.md"] = notebook_page(path, run=config.extra["run_notebooks"])
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, **_):
    """A link to a notebook's file goes to its page."""
    return re.sub(r"\]\((\w+)\.ipynb\)", r"](\1-notebook.md)", markdown)


def on_page_content(content, page, **_):
    def as_mathml(match):
        latex = html.unescape(match[2])
        mathml = convert(latex, display="block" if match[1] == "div" else "inline")
        # The converter passes an unknown command through as text.
        if "\\" in mathml:
            log.warning("%s has an equation that does not convert: %s", page.file.src_uri, latex)
        return mathml

    return EQUATION.sub(as_mathml, content)


def on_post_build(config):
    """MkDocs' own search fetches its index, which a browser forbids to a page that was opened from the disk."""
    folder = Path(config.site_dir) / "search"
    index = (folder / "search_index.json").read_text(encoding="utf-8")
    script = Path(__file__).with_name("site_search.js").read_text(encoding="utf-8")
    (folder / "main.js").write_text(f"const INDEX = {index};\n{script}", encoding="utf-8")
