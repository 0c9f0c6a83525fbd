"""Describes the public interface as plain data, so that two releases can be compared."""

import dataclasses
import enum
import inspect
import pkgutil
from importlib import import_module

import typer

import guesswork as gw
from guesswork.cli import app

PROTOCOLS = ("__len__", "__bool__", "__eq__", "__hash__", "_repr_html_")


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def of_class(kind):
    members = {name for name in dir(kind) if not name.startswith("_")}
    members -= {name for base in kind.__mro__[1:] for name in dir(base)}
    members |= {name for name in PROTOCOLS if vars(kind).get(name)}
    if dataclasses.is_dataclass(kind):
        members |= {field.name for field in dataclasses.fields(kind)}
    if issubclass(kind, enum.Enum):
        members = {f"{member.name}={member.value}" for member in kind}
    bases = {base.__name__ for base in kind.__mro__[1:] if base.__module__ == "builtins"}
    return sorted(members | {f"is a {base}" for base in bases})


def described():
    """Sets of names under "names", parameters under "signatures", and flags under "commands"."""
    modules = {m.name for m in pkgutil.iter_modules(gw.__path__) if not m.name.startswith("_")}
    names, signatures = {"modules": sorted(modules)}, {}
    for path in ["guesswork", *(f"guesswork.{name}" for name in sorted(modules))]:
        module = import_module(path)
        defined_here = [n for n in gw.__all__ if getattr(module, n, None) is getattr(gw, n)]
        is_shadowed = path in ("guesswork.solve", "guesswork.exact")
        own = [n for n in defined_here if is_shadowed and getattr(gw, n).__module__ == path]
        names[path] = sorted({*getattr(module, "__all__", ()), *own})
        for name in names[path]:
            value, key = getattr(module, name), f"{path}.{name}"
            if isinstance(value, tuple | dict):
                names[key] = sorted(value)
            elif inspect.isfunction(value):
                signatures[key] = parameters(value)
            elif inspect.isclass(value):
                names[key] = of_class(value)
                if not issubclass(value, BaseException | enum.Enum):
                    signatures[key] = parameters(value)
                for member in names[key]:
                    method = getattr(value, member, None)
                    if not member.startswith("_") and callable(method):
                        signatures[f"{key}.{member}"] = parameters(method)
    return {"names": names, "signatures": signatures, "commands": commands()}


def commands(group=None, path="guesswork"):
    group = group or typer.main.get_command(app)
    flags = {
        flag: [p.param_type_name, repr(p.default), p.required, p.multiple]
        for p in group.params
        for flag in (*p.opts, *p.secondary_opts)
    }
    found = {path: flags}
    for name, command in getattr(group, "commands", {}).items():
        found |= commands(command, f"{path} {name}")
    return found
