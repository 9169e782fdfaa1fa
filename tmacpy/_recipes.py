"""Native objects pickle as the call that made them."""

from typing import Any


def reduced(instance: object, recipe: tuple[Any, Any]) -> tuple[Any, ...]:
    return rebuilt, (type(instance), *recipe), getattr(instance, "__dict__", None) or None


def rebuilt(kind: type, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    return kind(*arguments, **keywords)
