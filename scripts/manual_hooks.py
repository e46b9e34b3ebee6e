"""MkDocs hooks that write the manual's API and command references from the code, at every build."""

import importlib
import inspect
import typing
from html import escape

import griffe
import typer
from mkdocs.structure.files import File

import ecsnn
from ecsnn.cli.main import app

API_INTRODUCTION = """# Python API

Units are SI, and the basis is in the name. [States](states.md) and [mixtures](mixtures.md) explain the calls.
"""


def on_files(files, config):
    files.append(File.generated(config, "api.md", content=api_reference()))
    files.append(File.generated(config, "commands.md", content=command_reference()))
    return files


class PropertyDocstrings(griffe.Extension):
    """Documents the properties that a function builds, as for `State.T`, whose source has no docstring."""

    def on_class_members(self, *, cls, **_):
        if cls.name in ecsnn.__all__:
            for name, member in cls.members.items():
                built = inspect.getattr_static(getattr(ecsnn, cls.name), name, None)
                if isinstance(built, property) and not member.docstring:
                    member.value = None
                    member.labels = {"property"}
                    if built.__doc__:
                        member.docstring = griffe.Docstring(built.__doc__, parent=member)


def api_reference() -> str:
    public = {f"ecsnn.{name}": getattr(ecsnn, name) for name in ecsnn.__all__}
    functions = [path for path, each in public.items() if not inspect.isclass(each)]
    errors = [path for path in public if path not in functions and issubclass(public[path], Exception)]
    codes = [path for path in public if path not in functions and issubclass(public[path], int)]
    models = ["ecsnn.Fluid", "ecsnn.Mixture"]
    results = [path for path in public if path not in functions + errors + codes + models]
    mixture = ecsnn.Mixture
    results += map(_returned_by, [mixture.split, mixture.phases, mixture.three_phase_point, mixture.envelope])
    readers = ["ecsnn.data.compounds.identify", "ecsnn.data.reading.read_measurements"]
    sections = {
        "Functions": functions,
        "Models": models,
        "Results": results,
        "Codes": codes,
        "Errors": errors,
        "Integrations": [*_exported("ecsnn.integrations.coolprop"), *_exported("ecsnn.integrations.tespy")],
        "Reading measurements": readers,
    }
    lines = [API_INTRODUCTION]
    for title, paths in sections.items():
        lines += [
            f"## {title}\n",
            *(_entry(path, importable=path in public or title != "Results") for path in paths),
        ]
    return "\n".join(lines)


def _entry(path: str, *, importable: bool) -> str:
    """A type that is only ever returned is shown without its module, which is not public."""
    return f"::: {path}\n    options:\n      show_root_full_path: {str(importable).lower()}\n"


def _returned_by(function) -> str:
    result = typing.get_type_hints(function)["return"]
    return f"{result.__module__}.{result.__name__}"


def _exported(module: str) -> list[str]:
    return [f"{module}.{name}" for name in importlib.import_module(module).__all__]


def command_reference() -> str:
    group = typer.main.get_command(app)
    lines = ["# Commands\n", *_described(group, "ecsnn")]
    for name, command in group.commands.items():
        lines += [f"## {name}\n", *_described(command, f"ecsnn {name}")]
    return "\n".join(lines)


def _described(command, name: str) -> list[str]:
    context = command.context_class(command, info_name=name)
    records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
    return [
        f"```text\n{name} {' '.join(command.collect_usage_pieces(context))}\n```\n",
        f"{escape(inspect.cleandoc(command.help), quote=False)}\n",
        "| Argument or option | Meaning |\n| --- | --- |",
        *(f"| `{spelling}` | {_cell(meaning)} |" for spelling, meaning in records),
        "",
    ]


def _cell(text: str) -> str:
    return escape(" ".join(text.split()), quote=False).replace("|", r"\|").replace("[", r"\[")
