"""Properties whose names a user's subclass may already have taken for attributes of its own."""

from typing import TYPE_CHECKING, Any


class _Overridable(property):
    """Computed, unless the instance has assigned a value under that name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is not None and self.name in vars(instance):
            return vars(instance)[self.name]
        return super().__get__(instance, owner)

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self.name] = value


if TYPE_CHECKING:
    overridable = property
else:
    overridable = _Overridable
