"""Run the Python blocks of pages: python docs/run_pages.py [--update] PAGE...

A text block straight after a Python block shows what that block prints. --update rewrites those.
"""

import argparse
import contextlib
import io
import re
import sys
import tempfile
import types
from pathlib import Path
from typing import Any

BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```(?:\n\n```text\n(?P<shown>.*?)^```)?", re.MULTILINE | re.DOTALL
)


def run_page(page: Path) -> tuple[dict[str, Any], str]:
    """Run a page in an empty folder. Return its variables, and its text with fresh output."""
    text, script = page.read_text(encoding="utf-8"), types.ModuleType("example")

    def run_block(block: re.Match[str]) -> str:
        padding = "\n" * text.count("\n", 0, block.start("code"))  # tracebacks name the page's line
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(padding + block["code"], page, "exec"), vars(script))
        if block["shown"] is None:
            return block[0]
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"{text[block.start() : block.start('shown')]}{lines}```"

    # Pickling a class that the page defines needs its module.
    sys.modules["example"] = script
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            return vars(script), BLOCK.sub(run_block, text)
    finally:
        del sys.modules["example"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="+", type=Path)
    parser.add_argument("--update", action="store_true")
    arguments = parser.parse_args()
    for page in arguments.pages:
        fresh = run_page(page)[1]
        if arguments.update:
            page.write_text(fresh, encoding="utf-8")
        print(f"{page.name} ran.")


if __name__ == "__main__":
    main()
