"""The default display of a training run."""

import sys
import time
from typing import Any

SECONDS_PER_LINE: float = 5.0


class Log:
    """Prints notes and validations to standard error, and the loss every few seconds."""

    def __init__(self) -> None:
        self.due: float = 0.0

    def __call__(self, event: dict[str, Any]) -> None:
        if event["kind"] == "note":
            print(event["text"], file=sys.stderr)
        elif event["kind"] == "validated":
            print(f"step {event['step']}: validation MAE {event['mae']:.4g}", file=sys.stderr)
        elif event["kind"] == "step" and time.monotonic() >= self.due:
            self.due = time.monotonic() + SECONDS_PER_LINE
            print(
                f"{event['done']:4.0%}  step {event['step']}  loss {event['loss']:.4g}",
                file=sys.stderr,
            )
