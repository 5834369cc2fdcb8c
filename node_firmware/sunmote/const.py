"""`const`, with which MicroPython's compiler folds a private constant away and spares the heap.

So `TYPE_CHECKING = const(False)` also keeps the names that only mypy needs off a mote.
"""


def const(value: int) -> int:
    return value
