"""`const`, with which MicroPython's compiler folds a private constant away and spares the heap."""


def const(value: int) -> int:
    return value
