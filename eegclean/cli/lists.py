"""Flags that take a list with commas. Given several times, they add up."""

from collections.abc import Callable, Sequence
from typing import Any

import click


class ListOption(click.Option):
    """Hands on one text with commas, as if all had been typed after one flag."""

    def __init__(self, names: Sequence[str], default: str | None = None, **details: Any) -> None:
        then = details.pop("callback", None)

        def joined(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
            text = ",".join(texts) if texts else None
            return then(context, option, text) if then else text

        if default is not None:
            details["default"] = (default,)
        super().__init__(names, multiple=True, callback=joined, **details)


def list_option(name: str, metavar: str = "LIST", **details: Any) -> Callable[..., Any]:
    return click.option(name, cls=ListOption, metavar=metavar, **details)
