"""MkDocs hooks that bring into the site each file of the repository that a page links to.

Pages link to such files by relative path, so that they read well in the repository too.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parent
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def place(file: Path) -> str:
    """A file's path in the site. Source files become text, which a browser shows."""
    if file.is_relative_to(DOCS):
        return file.relative_to(DOCS).as_posix()
    suffix = "" if file.suffix in (".md", ".png") else ".txt"
    return f"repository/{file.relative_to(DOCS.parent).as_posix()}{suffix}"


def anchor(heading: str, separator: str) -> str:
    """As GitHub makes them, so that a link works in both places."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)


def on_config(config: MkDocsConfig) -> None:
    config.mdx_configs["toc"]["slugify"] = anchor


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = [Path(page.abs_src_path) for page in files.documentation_pages()]
    while pages:
        page = pages.pop()
        for link in LINK.findall(page.read_text(encoding="utf-8")):
            target = (page.parent / link).resolve()
            if target.is_file() and not files.get_file_from_path(place(target)):
                files.append(File.generated(config, place(target), abs_src_path=str(target)))
                if target.suffix == ".md":
                    pages.append(target)
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    folder = Path(page.file.abs_src_path).parent

    def within_site(link: re.Match[str]) -> str:
        target = (folder / link[0]).resolve()
        if not target.is_file():
            return link[0]  # for MkDocs to report
        return posixpath.relpath(place(target), posixpath.dirname(page.file.src_uri) or ".")

    return LINK.sub(within_site, markdown)
