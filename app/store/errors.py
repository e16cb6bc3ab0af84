"""The ways in which the store fails. No driver error gets past these unnamed."""


class SetupFailed(Exception):
    """The database cannot be started or used as it is. The message is one line for a person."""


class StoreUnavailable(Exception):
    """The database did not answer in time. A transaction that was committing may have done so."""


class Collision(StoreUnavailable):
    """The transaction lost to another and was rolled back; running it again may work."""
