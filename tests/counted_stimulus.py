"""A stand-in for a stimulus, in a module that workers can import."""

import os


class Counted:
    """Notes in the file `log` each process that pickles it."""

    def __init__(self, log):
        self.log = log

    def __reduce__(self):
        with self.log.open("a") as file:
            print(os.getpid(), file=file)
        return Counted, (self.log,)
