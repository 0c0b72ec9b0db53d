"""What a program can rely on: public names, their parameters, and the command line's flags."""

import inspect
import json

import geoalloc
from geoalloc.cli.commands import geoalloc as command_line

# Their instances come from functions; only these are made by calling the class.
CONSTRUCTED = ("Costs", "TravelTime")


def parameters(function):
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def python_surface():
    """Each dotted name's parameters; None for what is not called."""
    names = {}
    for name in geoalloc.__all__:
        thing = getattr(geoalloc, name)
        names[name] = parameters(thing) if inspect.isfunction(thing) or name in CONSTRUCTED else None
        if inspect.isclass(thing):
            for member in {*vars(thing), *inspect.get_annotations(thing)}:
                if member[0] != "_" or member in ("__getitem__", "__iter__", "__len__"):
                    value = getattr(thing, member, None)
                    names[f"{name}.{member}"] = parameters(value) if inspect.isroutine(value) else None
    return names


def command_surface():
    flags = {}
    for name, command in command_line.commands.items():
        for each in command.params:
            if each.param_type_name == "option":
                info = each.to_info_dict()
                default = info["default"]
                facts = {
                    "default": default if isinstance(default, str | float | int) else None,
                    "values": 0 if info["is_flag"] else info["nargs"],
                    "required": info["required"],
                    "choices": list(info["type"].get("choices", [])),
                }
                flags |= {f"{name} {flag}": facts for flag in each.opts}
    return flags


if __name__ == "__main__":
    surface = python_surface() | command_surface()
    print(
        "{\n"
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(surface[key])}" for key in sorted(surface))
        + "\n}"
    )
