"""Writes docs/api.md from the docstrings of the public names: `make reference`."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Iterator
from typing import Any

import allegro_safe_grasp
from allegro_safe_grasp import cbf, envs
from allegro_safe_grasp.sim import mjcf, scenarios
from allegro_safe_grasp.sim.emulator import remote

_HEAD = """# Python reference

<!-- Written by `make reference` from the docstrings. Edit those, and not this page. -->

These names keep working in later releases. Units are SI unless a description says otherwise.
[The tutorial](tutorial.md) is the place to start. A script needs only the first seven names.
The others are for building your own control loop.
"""
_PUBLIC = {
    allegro_safe_grasp: allegro_safe_grasp.__all__,
    envs: envs.__all__,
    cbf: cbf.__all__,
    mjcf: ["build_model"],
    scenarios: ["twist_scene"],
    remote: ["EmulatorProcess"],
}
_FIRST = ("Hand", "SimHand", "HandInterface", "HandStatus", "Reply", "attach_filter", "MujocoHand")
_PROPERTIES = (property, functools.cached_property)
_LISTS = {"Args": "Arguments", "Attributes": "Attributes", "Raises": "Raises"}


def public_objects() -> Iterator[tuple[str, str, Any]]:
    """Each public class and function, after the names of its module and of itself."""
    for module, names in _PUBLIC.items():
        first = [name for name in _FIRST if name in names]
        for name in first + sorted(set(names) - set(first), key=str.lower):
            if callable(found := getattr(module, name)):
                yield module.__name__, name, found


def own_members(kind: type) -> Iterator[tuple[str, Any]]:
    """The public methods and properties that a class describes itself."""
    for name, member in vars(kind).items():
        member = getattr(member, "__func__", member)
        is_code = inspect.isfunction(member) or isinstance(member, _PROPERTIES)
        if is_code and not name.startswith("_") and member.__doc__:
            yield name, member


def reference_page() -> str:
    """The whole page, in Markdown."""
    modules: dict[str, dict[str, Any]] = {}
    for module, name, found in public_objects():
        modules.setdefault(module, {})[name] = found
    blocks = [_HEAD.strip()]
    for module, objects in modules.items():
        blocks.append(f"## {module}")
        if len(objects) > 1:
            blocks.append(", ".join(f"[`{name}`](#{name.lower()})" for name in objects))
        for name, found in objects.items():
            blocks += [f"### {name}", f"`{_call(name, found)}`", *_markdown(found)]
            if inspect.isclass(found):
                blocks += _members(name, found)
    return "\n\n".join(blocks) + "\n"


def _members(owner: str, kind: type) -> Iterator[str]:
    base = allegro_safe_grasp.HandInterface
    if issubclass(kind, base) and kind is not base:
        yield "It also has all that [`HandInterface`](#handinterface) has."
    for name, member in own_members(kind):
        yield f"#### `{_call(f'{owner}.{name}', member)}`"
        yield from _markdown(member)


def _call(name: str, found: Any) -> str:
    """How it is called. Types are left out, since each Python release prints them differently."""
    if not callable(found) or inspect.isabstract(found) or hasattr(found, "with_traceback"):
        return name
    if dataclasses.is_dataclass(found) and "<factory>" in str(inspect.signature(found)):
        return f"{name}()"
    signature = inspect.signature(found)
    if "args" in signature.parameters:  # A protocol, which is never called.
        return name
    parameters = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name not in ("self", "cls")
    ]
    text = str(signature.replace(parameters=parameters, return_annotation=signature.empty))
    return name + re.sub(r"<function (\S+) at \w+>", r"\1", text)


def _markdown(found: Any) -> Iterator[str]:
    """A docstring in Google's style, as paragraphs and lists."""
    for block in inspect.cleandoc(found.__doc__ or "").split("\n\n"):
        title, _, body = block.partition(":\n")
        if title in _LISTS:
            entries = (
                " ".join(each.split()) for each in re.split(r"\n {4}(?=\S)", f"\n{body}")[1:]
            )
            yield f"{_LISTS[title]}:"
            yield "\n".join(re.sub(r"^(.+?):", r"- `\1`:", entry) for entry in entries)
        elif title == "Returns":
            yield f"Returns: {' '.join(body.split())}"
        else:
            yield block


if __name__ == "__main__":
    print(reference_page(), end="")
