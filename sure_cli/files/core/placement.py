"""Where a medical image lies in its patient."""

from dataclasses import dataclass

from sure_cli.files.core.document import NativeData
from sure_cli.runtime.arrays import Array


@dataclass
class Placement(NativeData):
    affine: Array
    """From column, row, plane and 1 to millimetres towards the patient's right, front and head, as in NIfTI."""
