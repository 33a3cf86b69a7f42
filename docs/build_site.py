"""Build the manual as a site: the README, the pages here, and a reference from the docstrings.

Usage: python docs/build_site.py FOLDER. Any broken link or docstring fails the build, and so does
anything that a browser would fetch from the network.
"""

import inspect
import re
import shutil
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from sphinx.cmd.build import build_main

import epijax as ej

DOCS = Path(__file__).resolve().parent
CONFIGURATION = f"""
project, release = "epijax", "{ej.__version__}"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright, html_copy_source = "furo", False, False
myst_heading_anchors = 4
default_role = "code"
add_module_names = False
autodoc_member_order, autodoc_typehints, autodoc_preserve_defaults = "bysource", "none", True
"""
# The reference's pages, by the folder that a name comes from.
TOPICS = {
    "data": "Reading",
    "model": "The model",
    "fitting": "Fitting",
    "forecasts": "Nowcasts and forecasts",
    "scenarios": "Inversion and simulation",
    "gradients": "Sensitivity and mitigation",
    "report": "Outputs",
    "plot": "Figures",
    "lags": "Lags",
    "curves": "Curves",
    "noise": "Noise",
    "compartments": "Compartment models",
    "papers": "The papers' methods",
    "errors": "Errors and warnings",
}
FETCHED = re.compile(
    r"""(?:\bsrc=|<link[^>]*\bhref=|url\(|@import\s+)["']?(?:https?:)?//[^"')\s]+"""
)


def public():
    """Each public function and class once: its module, its name there, and itself."""
    top = {name: getattr(ej, name) for name in ej.__all__}
    for name, thing in top.items():
        if not inspect.ismodule(thing):
            yield "epijax", name, thing
            continue
        for member in thing.__all__:
            if top.get(member) is not getattr(thing, member):
                yield thing.__name__, member, getattr(thing, member)


def entry(module, name, thing):
    if not inspect.isclass(thing):
        return f".. autofunction:: {module}.{name}\n"
    ours = [base for base in thing.__mro__ if base.__module__.startswith("epijax")]
    members = {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}
    # A member that a public base class explains is not repeated under each subclass.
    for base in ours[1:]:
        if not base.__name__.startswith("_"):
            members -= set(vars(base))
    listed = ", ".join(sorted(member for member in members if not member.startswith("_")))
    options = f"   :members: {listed}\n   :undoc-members:\n" * bool(listed)
    return f".. autoclass:: {module}.{name}\n   :show-inheritance:\n{options}"


def write_reference(folder):
    entries = defaultdict(list)
    for module, name, thing in public():
        home = module if module != "epijax" else thing.__module__
        topic = home.split(".")[1]
        entries[topic if topic in TOPICS else "fitting"].append(entry(module, name, thing))
    folder.mkdir()
    for topic, title in TOPICS.items():
        page = [f"{title}\n{'=' * len(title)}\n", *entries[topic]]
        (folder / f"{topic}.rst").write_text("\n".join(page), "utf-8")
    return [f"reference/{topic}" for topic in TOPICS]


def relinked(text, page, source):
    """Links as they are on the site. One to a file of the repository that is not there is text."""

    def link(match):
        target = (page.parent / match["path"]).resolve()
        if target == DOCS.parent / "README.md":
            return f"{match['label']}(index.md{match['anchor']})"
        if target.parent == DOCS and (target.suffix == ".md" or (source / target.name).exists()):
            return f"{match['label']}({target.name}{match['anchor']})"
        return f"{match['label'][1:-1]} (`{target.relative_to(DOCS.parent).as_posix()}`)"

    pattern = r"(?P<label>\[[^\[\]]*\])\((?!https?:)(?P<path>[^)#\s]+)(?P<anchor>[^)\s]*)\)"
    return re.sub(pattern, link, text)


def contents(caption, pages):
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def build(out):
    readme = DOCS.parent / "README.md"
    front = readme.read_text("utf-8")
    # In the order in which the README's table names them.
    pages = sorted(DOCS.glob("*.md"), key=lambda page: front.rfind(f"docs/{page.name}") % 10**9)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch)
        (source / "conf.py").write_text(CONFIGURATION)
        for image in (*DOCS.glob("*.png"), *DOCS.glob("*.svg")):
            shutil.copy(image, source)
        for page in pages:
            text = relinked(page.read_text("utf-8"), page, source)
            (source / page.name).write_text(text, "utf-8")
        front = relinked(front, readme, source) + contents("Manual", [p.stem for p in pages])
        front += contents("Reference", write_reference(source / "reference"))
        (source / "index.md").write_text(front, "utf-8")
        failed = build_main(["-q", "-W", "-d", str(source / ".trees"), scratch, str(out)])
    for file in (*out.rglob("*.html"), *out.rglob("*.css")):
        for address in FETCHED.findall(file.read_text("utf-8")):
            failed = 1
            print(f"{file} needs the network: {address}", file=sys.stderr)
    print(f"Open {out / 'index.html'}")
    return failed


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1])))
