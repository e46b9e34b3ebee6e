"""The errors that ecsnn raises on purpose. The command line prints them without a traceback."""


class EcsnnError(Exception):
    """Base class of every deliberate error."""


class InputError(EcsnnError, ValueError):
    """A file, name or argument cannot be used. The message names the place and the cause."""


class StateError(EcsnnError, ValueError):
    """A call with plain scalars asked for a state that does not exist or was not found."""


class FitError(EcsnnError, RuntimeError):
    """The data were readable, but no usable equation came out of them."""
