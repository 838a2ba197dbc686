"""The exceptions and the warning that chisep raises on purpose."""


class ChisepError(Exception):
    """A failure whose message names the cause and the remedy in one line."""


class UsageError(ChisepError, ValueError):
    """A wrong call: an argument that cannot be right, whatever the files hold."""


class ChisepWarning(UserWarning):
    """The work went on, but the result may not be what the caller expects."""


def describe(error: BaseException) -> str:
    """Put any failure in one line for the user."""
    if isinstance(error, ChisepError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Close other programs, or run fewer jobs at once."
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        return f"{error.strerror or error}{where}. Check the path, permissions and free space."
    cause = " ".join(str(error).split()).rstrip(".")
    return (
        f"Unexpected {type(error).__name__}: {cause}. This is a fault in chisep; please report "
        "it, with what CHISEP_DEBUG=1 in the environment prints."
    )


def naming(source: object, message: str) -> str:
    """Put the file that a message is about before it, unless it is named there."""
    return message if str(source) in message else f"{source}: {message}"


def blame(source: object, error: BaseException) -> ChisepError:
    """Turn any failure into an error that names the file it happened on."""
    message = naming(source, describe(error))
    blamed = UsageError(message) if isinstance(error, UsageError) else ChisepError(message)
    blamed.__cause__ = error.__cause__ if isinstance(error, ChisepError) else error
    return blamed
