"""Writes docs/options.md from the options' declarations: ``python docs/make_options_page.py``."""

from pathlib import Path

from bids_dfc.cli.parser import default_text, help_text
from bids_dfc.settings.option import Option, flag
from bids_dfc.workflows.registry import declared_options
from bids_dfc.workflows.registry.presets import PRESETS

PAGE = Path(__file__).with_name("options.md")
MARK = "<!-- The rest of this page is written by docs/make_options_page.py. -->\n"


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _takes(option: Option) -> str:
    if option.is_flag:
        return "no value"
    words = option.metavar or "|".join(option.choices or ())
    return f"`{words}{' ...' * option.many}`"


def page() -> str:
    lines = [PAGE.read_text().partition(MARK)[0] + MARK, "## Presets", ""]
    lines += [_row("`--preset`", "Sets"), "|---|---|"]
    for name, values in PRESETS.items():
        words = (
            f"{flag(k)} {' '.join(map(str, v)) if isinstance(v, list) else v}"
            for k, v in values.items()
        )
        lines.append(_row(f"`{name}`", f"`{' '.join(words)}`"))
    current = ""
    for name, declared in declared_options().items():
        title = declared.group.__doc__
        if title != current:
            lines += [
                "",
                f"## {title}",
                "",
                _row("Option", "Takes", "Default", "Meaning"),
                "|---" * 4 + "|",
            ]
        current, default = title, default_text(declared)
        lines.append(
            _row(
                f"`{flag(name)}`",
                _takes(declared),
                default and f"`{default}`",
                help_text(declared),
            )
        )
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
