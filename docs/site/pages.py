"""The site's pages that have no file in docs/: the README, the API and the linked files."""

import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

import mrip
import mrip.engine

ROOT = Path(__file__).parents[2]
AT_THE_TOP = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")
LANGUAGES = {".py": "python", ".c": "c", ".C": "cpp", ".cpp": "cpp", ".pl": "perl", ".yaml": "yaml"}


def on_files(files, config):
    def add(address, text):
        files.append(File.generated(config, address, content=text))

    for name, address in AT_THE_TOP.items():
        add(address, (ROOT / name).read_text())
    add("api.md", api_reference())
    linked = {
        target
        for page in files.documentation_pages()
        for link in LINK.findall(page.content_string)
        if (target := target_of(link, page.src_uri)).exists()
    }
    for path in linked:
        if (address := address_of(path)).startswith("source/"):
            add(address, listing(path) if address.endswith(".md") else path.read_bytes())
    return files


def on_page_markdown(markdown, page, **_):
    """The links are written for a reader of the repository."""
    source = page.file.src_uri
    if source.startswith("source/"):
        return markdown
    return LINK.sub(lambda link: address_of(target_of(link[0], source)), markdown)


def target_of(link, page):
    return (ROOT / ("" if page in AT_THE_TOP.values() else "docs") / link).resolve()


def address_of(path):
    if path.is_relative_to(ROOT / "docs"):
        return str(path.relative_to(ROOT / "docs"))
    name = str(path.relative_to(ROOT))
    return AT_THE_TOP.get(name) or f"source/{name}" + ".md" * (path.suffix != ".ipynb")


def listing(path):
    parts = sorted(one for one in path.rglob("*") if one.is_file()) if path.is_dir() else [path]
    return "\n".join(
        f"# {one.relative_to(ROOT)}\n\n````{LANGUAGES.get(one.suffix, '')}\n{one.read_text()}````\n"
        for one in parts
    )


def api_reference():
    public = {f"mrip.{name}": getattr(mrip, name) for name in mrip.__all__}
    public["mrip.engine.Simulation"] = mrip.engine.Simulation
    parts = ["# Python API\n\n`help()` shows the same text."]
    for name, one in sorted(public.items(), key=lambda item: inspect.isclass(item[1])):
        if callable(one) and name.endswith(f".{one.__name__}"):  # not another spelling
            parts.append(f"## {name}\n\n::: {one.__module__}.{one.__name__}")
    return "\n\n".join(parts)
