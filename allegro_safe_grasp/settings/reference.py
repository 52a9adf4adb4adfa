"""Writes the settings reference page from the declarations: `make reference`."""

from itertools import groupby
from typing import Any

from allegro_safe_grasp.settings.declare import Declaration
from allegro_safe_grasp.settings.tree import DECLARATIONS
from allegro_safe_grasp.settings.validate import allowed_range

_HEAD = """# Settings

<!-- Written by `make reference` from allegro_safe_grasp/settings/. Edit the declarations there. -->

[Configuration](configuration.md) says how to set these. A setting marked *live* can change while
the nodes run; the others are read-only parameters. The range of a list applies to each value.
"""


def reference_page() -> str:
    """Markdown, with one table a section."""
    lines = [_HEAD]
    for section, entries in groupby(DECLARATIONS.items(), lambda entry: entry[0].split(".")[0]):
        lines += [
            f"## {section}",
            "",
            "| Key | Default | Unit | Allowed | Meaning |",
            "|---" * 5 + "|",
        ]
        for key, entry in entries:
            meaning = entry.meaning.replace("|", r"\|") + (" *Live.*" if entry.live else "")
            meaning = f"*No effect.* {entry.meaning}" if entry.retired else meaning
            cells = (f"`{key}`", f"`{_shown(entry.default)}`", entry.unit, _allowed(entry), meaning)
            lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value) or '""'


def _allowed(entry: Declaration) -> str:
    lengths = f"{' or '.join(map(str, entry.lengths))} values " if entry.lengths else ""
    return (", ".join(entry.choices) or lengths + allowed_range(entry)).strip()


if __name__ == "__main__":
    print(reference_page(), end="")
