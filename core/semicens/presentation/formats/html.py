"""Elements as HTML. The markup is in `templates/elements.html.j2`."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from semicens.presentation.elements import Heading, TextTable


def template(name: str) -> Template:
    """A file of `templates`, which escapes all that it is given."""
    environment = Environment(
        loader=PackageLoader("semicens.presentation", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.tests |= {
        "heading": lambda element: isinstance(element, Heading),
        "grid": lambda element: isinstance(element, TextTable),
    }
    return environment.get_template(name)


def _printable(value: Any) -> Any:
    """Control characters and changes of direction in users' text are shown, not obeyed."""
    if type(value) is not str or value.isprintable():
        return value
    return "".join(each if each.isprintable() or each in "\n\xa0" else ascii(each)[1:-1] for each in value)
