"""The process that does one job, so that it can be cancelled at once and can fail alone.

It reads a pickled call from standard input, and writes a line of JSON for each piece of news.
"""

import json
import os
import pickle
import sys
import threading
import warnings
from typing import Any

from chisep.errors import ChisepWarning
from chisep.studio.messages import explain, reword


def main() -> None:
    work, scratch, root = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    news = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # Whatever a library prints must not pass for news.

    def tell(**fields: Any) -> None:
        news.write(json.dumps(fields) + "\n")

    warnings.simplefilter("ignore")
    warnings.simplefilter("default", ChisepWarning)
    warnings.showwarning = lambda message, *_, **__: tell(warning=reword(str(message), root))
    try:
        tell(outcome=work(scratch, lambda step, done: tell(step=step, done=float(done))))
    except Exception as error:
        tell(error=explain(error, root))
        if os.environ.get("CHISEP_DEBUG"):
            raise


def _end_with_the_server() -> None:
    os.read(0, 1)  # It returns only when the pipe closes.
    os._exit(1)


if __name__ == "__main__":
    main()
