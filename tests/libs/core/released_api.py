"""Writes and reads released_api.txt, which lists everything public in the four released libraries.

A line that is not indented names a module. Under it, a line is one of these:

    NAME                       a constant, a type, or a class with no signature
    name(a, b=..., *, c)       a function, a class or a method, where `=...` marks a default
    Class: one two             a class's fields, properties and other attributes

After a release, list its API with `PYTHONPATH=libs python tests/libs/core/released_api.py`, in a checkout of it.
"""

import ast
import dataclasses
import inspect
import sys
from importlib import import_module
from pathlib import Path

PACKAGES = ("peakcall_contracts", "peakcall_meterdata", "peakcall_reports", "peakcall_rules")


def read_released_api():
    """Each module's lines, by the module's name."""
    modules = {}
    for line in Path(__file__).with_suffix(".txt").read_text().splitlines():
        if line.startswith("peakcall"):
            lines = modules[line] = []
        elif line.startswith(" "):
            lines.append(line.strip())
    return modules


def attributes_of(cls):
    """The public fields of any kind of record, and what the class and its bases in this project define."""
    names = [*getattr(cls, "__pydantic_fields__", ())]
    if dataclasses.is_dataclass(cls):
        names += [field.name for field in dataclasses.fields(cls)]
    if hasattr(cls, "DESCRIPTOR"):
        return [*cls.DESCRIPTOR.fields_by_name, *cls.DESCRIPTOR.nested_types_by_name]
    for base in cls.__mro__:
        if base.__module__.startswith("peakcall"):
            names += [*inspect.get_annotations(base), *vars(base)]
    return [name for name in dict.fromkeys(names) if not name.startswith(("_", "model_config", "model_post_init"))]


def _signature(function):
    """The parameters' names and kinds, and which have a default. A class that is written in C has none."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return ""
    bare = [
        inspect.Parameter(
            parameter.name, parameter.kind, default=parameter.empty if parameter.default is parameter.empty else ...
        )
        for parameter in parameters
    ]
    return str(inspect.Signature(bare)).replace("=Ellipsis", "=...")


def _defined_names(path):
    """The names that a file defines, and for a package also those that it imports from the project."""
    source = path.with_suffix(".pyi") if path.with_suffix(".pyi").exists() else path
    for statement in ast.parse(source.read_text()).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            yield statement.name
        elif isinstance(statement, ast.AnnAssign):
            yield statement.target.id
        elif isinstance(statement, ast.Assign):
            yield from (
                node.id for target in statement.targets for node in ast.walk(target) if isinstance(node, ast.Name)
            )
        elif (
            isinstance(statement, ast.ImportFrom) and path.stem == "__init__" and statement.module.startswith(PACKAGES)
        ):
            yield from (alias.asname or alias.name for alias in statement.names)


def _describe(name, value):
    if inspect.isclass(value) and value.__module__.startswith("peakcall"):
        yield name + _signature(value)
        attributes = attributes_of(value)
        methods = [
            attribute
            for attribute in attributes
            if inspect.isfunction(getattr(value, attribute, None)) or inspect.ismethod(getattr(value, attribute, None))
        ]
        if others := [attribute for attribute in attributes if attribute not in methods]:
            yield f"{name}: {' '.join(others)}"
        yield from (f"{name}.{method}{_signature(getattr(value, method))}" for method in methods)
    elif inspect.isfunction(inspect.unwrap(value)):
        yield name + _signature(value)
    else:
        yield name


def main():
    for package in PACKAGES:
        folder = Path(import_module(package).__file__).parent
        for path in sorted(folder.rglob("*.py")):
            module_name = ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__")
            module = import_module(module_name)
            print(module_name)
            for name in dict.fromkeys(_defined_names(path)):
                if not name.startswith("_"):
                    sys.stdout.writelines(f"    {line}\n" for line in _describe(name, getattr(module, name)))


if __name__ == "__main__":
    main()
