"""Whether a picture was blurred as light and then stored through a camera's tone curve, or blurred as it is stored.

A curve bends the blurred edges and fills the zeros of the spectrum. So in the right one of the two, a kernel gains more
evidence over no blur.
"""

from sure_cli.calibration.blind import families
from sure_cli.calibration.blind.choice import NO_BLUR
from sure_cli.calibration.blind.evidence import PictureEvidence
from sure_cli.calibration.blind.free_form import free_form
from sure_cli.calibration.blind.presets import TONE_DESCENT, VERDICTS
from sure_cli.calibration.blind.view import View, strongest
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array

_LEAST_SIDE, _CROP = 200, 400  # pixels


def is_light_truer(stored: View, light: View) -> bool:
    """Of two views of one picture. It is judged at half the size, where noise is less and a search is quick."""
    if min(stored.shape) < _LEAST_SIDE or stored.is_pointed:
        return False
    stored, light = threads.each(lambda view: view.reduced(2), (stored, light))
    box = strongest(stored.values, stored.good, tuple(min(n, _CROP) for n in stored.shape))
    kernels = [taps for own in threads.each(_rough_kernels, (stored[box], light[box])) for taps in own]

    def gain(view: View) -> float:
        evidence = PictureEvidence(view[box])
        return max(map(evidence, kernels)) - evidence(NO_BLUR.taps)

    as_stored, as_light = threads.each(gain, (stored, light))
    return as_light > max(as_stored - VERDICTS.tone_evidence, VERDICTS.least_toned_evidence)


def _rough_kernels(view: View) -> list[Array]:
    return [free_form(view, TONE_DESCENT), *(disk.taps for disk in families.disks_in_spectrum(view))]
