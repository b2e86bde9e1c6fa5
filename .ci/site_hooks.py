"""Adds to the site the README, the examples, and a page made from the commands' own help."""

import html
from pathlib import Path

from mkdocs.structure.files import File

from controller.cli.app import COMMANDS, load_command

ROOT = Path(__file__).parents[1]


def commands_page():
    lines = [
        "---\nsearch: {boost: 5}\n---",
        "# Commands",
        "`bitbeam COMMAND --help` prints the same.",
    ]
    for name, summary in COMMANDS.items():
        parameters = load_command(name).params
        arguments = [
            p.metavar or p.name.upper() for p in parameters if p.param_type_name == "argument"
        ]
        lines += [f"## {name}", f"`{' '.join(['bitbeam', name, *arguments])}`: {summary}"]
        for option in (p for p in parameters if p.param_type_name == "option"):
            usage = " ".join(filter(None, (name, option.opts[0], option.metavar)))
            lines += [f"### `{usage}`", html.escape(option.help or "", quote=False)]
    return "\n\n".join(lines)


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    files.append(File.generated(config, "commands.md", content=commands_page()))
    beside = [ROOT / name for name in ("LICENSE", "CITATION.cff")]
    for path in [*beside, *ROOT.glob("examples/*.*")]:
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    markdown = markdown.replace("[CONTRIBUTING.md](CONTRIBUTING.md)", "`CONTRIBUTING.md`")
    return markdown.replace("](../examples/", "](examples/")
