"""The one error and the one warning that epijax raises on purpose."""


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the remedy."""


class EpijaxWarning(UserWarning):
    """A result that stands, with something the user should know about it."""
