import numpy as np


class BrokenPromiseError(AssertionError):
    def __init__(self, promise, detail):
        super().__init__(f"{promise}: {detail}")
        self.promise = promise


def require(holds, promise, detail):
    if not np.all(holds):
        raise BrokenPromiseError(promise, detail)
