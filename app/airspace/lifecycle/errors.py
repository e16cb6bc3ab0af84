"""How the state machine refuses an input."""


class NotAllowed(Exception):
    """`code` is stable, and `detail` is a sentence for the operator."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code, self.detail = code, detail
