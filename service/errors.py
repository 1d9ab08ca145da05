"""The service's own kind of error. Bad input is `engine.errors.InputError`."""


class OperationError(Exception):
    """Sound input, but the job could not be done. The message says why, and what to try."""
