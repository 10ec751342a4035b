"""Every public name and argument in public_names.txt must stay. `python THIS_FILE` adds new ones to it."""

import inspect
from pathlib import Path

import typer

import quadvar as qv
from quadvar.cli.app import build_app

RECORD = Path(__file__).with_name("public_names.txt")


def signature(function):
    """Arguments by name, with "=" after those that are optional and "*" before those that are keywords only."""
    try:
        parameters = [
            each
            for each in inspect.signature(function).parameters.values()
            if each.name != "self" and each.name[0] != "_"
        ]
    except ValueError:
        return ""
    marks = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return " ".join(
        f"{marks.get(each.kind, '')}{each.name}{'=' * (each.default is not each.empty)}"
        for each in parameters
    )


def described(path, item):
    if inspect.ismodule(item):
        for name in getattr(item, "__all__", None) or dir(item):
            yield from described(f"{path}.{name}", getattr(item, name))
        return
    yield path, signature(item) if callable(item) else ""
    if inspect.isclass(item) and not issubclass(item, Exception):
        fields = getattr(item, "__dataclass_fields__", None) or getattr(item, "_fields", ())
        for name, member in vars(item).items():
            if not name.startswith("_") and name not in fields:
                yield (
                    f"{path}.{name}",
                    signature(getattr(item, name))
                    if inspect.isroutine(member) and callable(getattr(item, name))
                    else "",
                )


def surface():
    names = dict(described("qv", qv))
    for name, command in typer.main.get_command(build_app()).commands.items():
        names[f"quadvar {name}"] = " ".join(
            each.opts[0] if each.required else f"*{each.opts[0]}=" for each in command.params
        )
    return names


def recorded():
    return {
        path: arguments.strip()
        for path, _, arguments in (line.partition(":") for line in RECORD.read_text().splitlines())
    }


def breaks(old, new):
    """Why a call that suited the old signature may not suit the new one."""
    old, new = old.split(), new.split()
    positional = [[word.rstrip("=") for word in words if word[0] != "*"] for words in (old, new)]
    if positional[1][: len(positional[0])] != positional[0]:
        return "its positional arguments have changed"
    if lost := {word.strip("*=") for word in old} - {word.strip("*=") for word in new}:
        return f"it has lost {sorted(lost)}"
    required = [{word.lstrip("*") for word in words if word[-1] != "="} for words in (old, new)]
    return f"it now needs {sorted(required[1] - required[0])}" if required[1] - required[0] else None


def test_nothing_recorded_has_broken():
    now = surface()
    faults = {
        path: breaks(old, now[path]) if path in now else "it is gone" for path, old in recorded().items()
    }
    assert {path: fault for path, fault in faults.items() if fault} == {}


def test_everything_public_is_recorded():
    assert surface() == recorded()


def test_breaks_are_told_from_additions():
    assert breaks("a b= *c=", "a b= d= *c= *e=") is None
    assert all(breaks("a b= *c=", new) for new in ("b= a *c=", "a b=", "a b *c=", "a b= *c= *d", "a *b= *c="))


if __name__ == "__main__":
    if RECORD.exists():
        test_nothing_recorded_has_broken()
    RECORD.write_text(
        "".join(f"{path}: {arguments}".rstrip() + "\n" for path, arguments in sorted(surface().items()))
    )
