"""Following a tutorial as its reader would, and filling in what it shows.

Blocks are taken in order. One that starts with `# FILE` is saved as that file, and one that starts
with `# Add to FILE` is appended to it. Other `sh` and `r` blocks are run. A comment says where the
block or picture on the next line comes from:

    <!-- output: PATTERN -->   what matches in the output of the last block that was run
    <!-- FILE: PATTERN -->     what matches in that file
    <!-- image: FILE -->       that picture, or the summary of that report
"""

import re
import shlex
import shutil
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

TUTORIALS = Path(__file__).resolve().parents[2] / "docs/tutorials"
PAGES = sorted(TUTORIALS.glob("*.md"))
NOTEBOOK = TUTORIALS / "notebook.ipynb"

# What a page has its reader clone, and where the third-party data hold the part that it uses.
CLONES = {"https://github.com/iagomosqueira/abc_tuna": ("abc_tuna/data/base", "ss3/albacore-2022")}
_PART = re.compile(
    r"^<!-- image: (?P<picture>\S+) -->\n!\[.*\]\((?P<image>.*)\)"
    r"|^(?:<!-- (?P<source>\S+): (?P<pattern>.*) -->\n)?"
    r"```(?P<language>\w+)\n(?P<text>(?s:.*?))^```",
    re.MULTILINE,
)
_FILE = re.compile(r"# (Add to )?([\w./-]+\.(?:py|toml|R))\n")
_WIDTH = 100


@dataclass
class Followed:
    text: str = ""
    """The page, with today's output."""
    pictures: dict[Path, Path] = field(default_factory=dict)
    """For each of the page's images, the file that it is made from."""


def needs_data(page):
    return any(address in page.read_text(encoding="utf-8") for address in CLONES)


def follow(text, computer, data=None):
    """Do what a page says on a `computer`, whose `run` and `run_r` return what was printed."""
    followed, printed = Followed(), ""

    def take(part):
        nonlocal printed
        if part["picture"]:
            followed.pictures[TUTORIALS / part["image"]] = computer.folder / part["picture"]
        elif source := part["source"]:
            whole = printed if source == "output" else (computer.folder / source).read_text("utf-8")
            opening = text[part.start() : part.start("text")]
            return f"{opening}{excerpt(whole, part['pattern'])}```"
        elif named := _FILE.match(part["text"]):
            with (computer.folder / named[2]).open(
                "a" if named[1] else "x", encoding="utf-8"
            ) as file:
                file.write(part["text"])
        elif part["language"] == "r":
            printed = computer.run_r(part["text"])
        elif part["language"] == "sh":
            printed = "".join(_command(line, computer, data) for line in part["text"].splitlines())
        else:
            raise ValueError(f"Nothing would test this block:\n{part[0]}")
        return part[0]

    followed.text = _PART.sub(take, text)
    return followed


def _command(line, computer, data):
    words = shlex.split(line, comments=True)
    if words[:2] == ["git", "clone"]:
        place, held = CLONES[words[2]]
        shutil.copytree(data / held, computer.folder / place)
    return "" if words[0] == "git" else computer.run(words)


def excerpt(whole, pattern):
    """The matches, with a blank line where they are apart, and with long sentences wrapped."""
    matches = list(re.finditer(pattern, whole, re.MULTILINE))
    if not matches:
        raise ValueError(f"Nothing matches {pattern} in:\n{whole}")
    lines, end = [], matches[0].start()
    for match in matches:
        lines += [""] * ("\n\n" in whole[max(end - 1, 0) : match.start()])
        for line in match[0].splitlines():
            is_sentence = len(line) > _WIDTH and line.endswith(".") and not line.startswith("#")
            lines += textwrap.wrap(line, _WIDTH, break_on_hyphens=False) if is_sentence else [line]
        end = match.end()
    return "".join(f"{line.rstrip()}\n" for line in lines)
