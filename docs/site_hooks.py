"""Makes the README the front page of the MkDocs site."""

import re
from pathlib import Path

from mkdocs.structure.files import File


def on_files(files, config):
    readme = (Path(config.config_file_path).parent / "README.md").read_text(encoding="utf-8")
    # Files outside docs are not on the site, so a link to one becomes its text.
    text = re.sub(r"\[([^]]+)\]\((?!docs/|https?:)[^)]+\)", r"\1", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=text))
    return files
