"""The arrays that describe the damage: PSFs, matrices, masks and noise."""

from sure_cli.files import limits
from sure_cli.files.core.document import Document
from sure_cli.files.location import Location
from sure_cli.files.reading import opened
from sure_cli.runtime.arrays import Array


def load_array(path: Location, role: str) -> Array:
    """The numbers in a file of any format, as floats. `role` names the file in messages, and selects its limit.

    Every column of a table is data, except that a role with "sigma", "mask" or "noise" in it (and not "covariance")
    loses the axis of a signal. A grey picture stored as colour gives one plane.
    """
    words = role.lower()
    is_matrix = "matrix" in words or "covariance" in words
    per_sample = not is_matrix and any(word in words for word in ("sigma", "mask", "noise"))
    limit = limits.MATRIX if is_matrix else limits.WHOLE if per_sample else limits.PSF
    with opened(path, role) as (codec, source):
        found = codec.load_auxiliary(source, limit, per_sample)
    if not isinstance(found, Document):
        return found
    values = found.without_gaps().values
    # The signal has missing rows in the same gaps, and they need a level too.
    return found.over_gaps(values) if "sigma" in words or "mask" in words else values
