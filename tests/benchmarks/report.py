"""What a benchmark prints, and whether its targets held."""

import time


class Report:
    def __init__(self):
        self.missed = []

    def table(self, title, header, rows):
        """Print a Markdown table, ready for the docs."""
        print(f"\n{title}\n")
        for row in (header, ["---"] * len(header), *rows):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)

    def target(self, name, measured, *, at_least=None, at_most=None):
        held = (at_least is None or measured >= at_least) and (
            at_most is None or measured <= at_most
        )
        bound = f"at least {at_least}" if at_most is None else f"at most {at_most}"
        print(f"{'ok' if held else 'MISSED'}: {name}: {measured:.4g} ({bound})", flush=True)
        if not held:
            self.missed.append(name)


def timed(function, *arguments, **keywords):
    """The call's result, and the seconds that it took."""
    began = time.perf_counter()
    result = function(*arguments, **keywords)
    return result, time.perf_counter() - began
