"""Who is to blame decides the verdict, so each party has its own exception."""


class RigError(Exception):
    """A fault of the rig, or one that cannot be pinned on the unit: verdict `error`, exit code 3."""


class LinkLost(RigError):
    """A serial port went away."""


class HostAway(RigError):
    """The computer slept, or was too busy to serve the bench."""


class TableUnserved(RigError):
    """The rig stopped its table for want of word from the host: a bad link, or a stalled computer."""


class InstrumentFault(RigError):
    """An instrument did not answer, or refused a command."""


class DutFault(Exception):
    """The unit misbehaved in a way that the rig cannot have caused: verdict `fail`."""


class DutRestarted(DutFault):
    """The unit started again without being asked to."""


class NotCovered(Exception):
    """The bench or the unit lacks something a test needs, so the test is skipped and listed."""
