"""What pytest would supply."""


def raises(kind, function, *arguments):
    try:
        function(*arguments)
    except kind:
        return True
    return False
