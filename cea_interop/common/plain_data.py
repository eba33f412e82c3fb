"""The base class of the objects that a checkpoint may hold."""

_CLASSES: dict[str, type["PlainData"]] = {}

# A strategy of an earlier release may hold these public classes, under the keys that they had.
_MOVED = {"cea_interop.core.evaluations.Evaluations": "cea_interop.goals.evaluations.Evaluations"}


class PlainData:
    """An object whose attributes are all that it is.

    They may be numbers, strings, None, numeric arrays, a `numpy.random.Generator`, other
    `PlainData`, and lists, tuples and dicts of these. An object that is held twice is restored as
    one; a view of an array is restored as a separate array, so do not keep views.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _CLASSES[class_key(cls)] = cls


def class_key(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def current_key(key: str) -> str:
    """The key that a stored class has in this release."""
    return _MOVED.get(key, key)


def find_class(key: str) -> type[PlainData]:
    """The class of a stored key. It must be defined already: a file cannot cause an import."""
    return _CLASSES[current_key(key)]
