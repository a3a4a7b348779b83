"""The three treatments that `auto` combines. Each builds on the treatment so far, by an amount from 0 to 1."""

import numpy as np

from stream_enhance.methods.grids import guided, mixed, percentiles, ramp
from stream_enhance.methods.noise import LEVEL
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother
from stream_enhance.methods.treatment import Treatment

K = dict(
    cl=0.5,
    ch=99.5,
    cg=3.0,
    cs=1.0,
    clo=0.0,
    chi=1.0,
    om=0.75,
    t0=0.25,
    hr=3,
    he=0.05,
    hb=0.03,
    hs=0.5,
    hw=0.5,
    grey=0.5,
    hc=0.9,
    hm=0.4,
    hmx=0.5,
    la=0.0,
    T=0.55,
    al=0.6,
    be=0.05,
    ga=0.25,
    de=0.05,
    sl=0.0,
    dc=0.87,
    pp=95,
    fl=0.0,
    lamp=0.3,
    wb=0.0,
    dr=2,
)


def _smoothed(luma: np.ndarray, grid: np.ndarray, radius: int, edge: float) -> np.ndarray:
    slope, base = guided(luma, grid, radius, edge**2)
    return slope * luma + base


def remove_cast(treatment: Treatment, scene: Scene, amount: float, smooth: Smoother) -> None:
    """Stretch each channel over the full range, as far as its own range bears."""
    low, high = smooth("channels", percentiles(scene.metered(scene.rgb_samples), [K["cl"], K["ch"]])).T
    gains = np.minimum(K["chi"] / np.maximum(high - low, LEVEL), K["cg"])
    gains, offsets = 1 + amount * K["cs"] * (gains - 1), amount * K["cs"] * (K["clo"] - low * gains)
    rgb = scene.rgb(scene.sample_shift) * gains[:, None, None] + offsets[:, None, None]
    treatment.result = mixed(rgb, scene.matrix.to_yuv)
    neutralised = scene.matrix.to_yuv @ (1 / gains)
    treatment.gain = treatment.gain / neutralised[0]
    treatment.chroma_gain = treatment.chroma_gain * gains.mean()
    treatment.tint = neutralised[1:] / neutralised[0]


def remove_haze(
    treatment: Treatment, scene: Scene, dark: np.ndarray, amount: float, smooth: Smoother
) -> None:
    """The dark channel prior, then black and white put back where they belong."""
    cells = scene.yuv(scene.sample_shift)
    veils = scene.metered(dark)
    thickest = float(percentiles(veils, [98])[0])
    light = smooth("light", scene.metered(treatment.result)[:, veils >= thickest].mean(1))
    thickest = smooth.number("thickest", thickest)
    veil = dark * (amount * K["om"] / max(thickest + K["la"] * (1 - thickest), 0.3))
    gain = 1 / np.maximum(1 - _smoothed(cells[0], veil, round(K["hr"]), K["he"]), K["t0"])
    pivot = float(light[0])

    darkest, brightest = (
        scene.metered(
            (grid - cells[0]) * treatment.gain * gain + (treatment.result[0] - pivot) * gain + pivot
        )
        for grid in scene.extremes
    )
    black, white = smooth("ends", (percentiles(darkest, [2])[0], percentiles(brightest, [99])[0])).tolist()
    black = amount * K["hs"] * (black - K["hb"])
    scale = (
        min((white + amount * K["hw"] * max(1 - white, 0)) / max(white - black, 0.1), 2.0)
        if black > -1
        else 1
    )
    treatment.pivot = (pivot - black) * scale
    result = (treatment.result - light[:, None, None]) * (gain * scale)
    result[0] += treatment.pivot
    colour = 1 - amount * (1 - K["hc"])
    result[1:] *= colour
    result[1:] += light[1:, None, None] * (1 - amount * K["grey"])
    treatment.result = result
    treatment.gain = treatment.gain * gain * scale
    treatment.chroma_gain = treatment.chroma_gain * gain * (scale * colour)
    luma = np.clip(result[0], 0, 1)
    mean = smooth.number("after", scene.metered(luma).mean())
    treatment.amplify(1 + amount * K["hmx"] * max(min((K["hm"] - mean) / 0.2, 1), -1) * (1 - luma))


def brighten(treatment: Treatment, scene: Scene, amount: float, cap: float, smooth: Smoother) -> None:
    """One exposure for the picture, with less of it where there is light already and more in shadow."""
    luma = np.maximum(treatment.result[0], 0)
    metered = scene.metered(luma)
    high = float(percentiles(metered, [K["pp"]])[0])
    top = float(percentiles(scene.metered(scene.extremes[1]), [99.9])[0])
    mean = float(np.minimum(metered, high).mean())
    mean, high, top = np.exp(smooth("exposure", np.log(np.maximum((mean, high, top), LEVEL / 2)))).tolist()
    anchor = mean ** K["al"] * high ** (1 - K["al"])
    # A lit lamp shows that the camera exposed for the scene as it is: a night, which should look like one.
    target = K["T"] * (mean / 0.06) ** K["be"] * (1 - K["lamp"] * ramp(top, 0.5, 0.9))
    level = _smoothed(luma, luma, round(K["dr"]), K["de"] * anchor * 10) / anchor
    gain = (target / anchor) * (np.maximum(level, 0) + 0.15) ** -K["ga"]
    gain = 1 + amount * (np.clip(gain, 1, np.maximum(cap / treatment.gain, 1)) - 1)
    # Signs, plates and lit walls keep their place below white.
    gain = np.minimum(gain, np.maximum(0.85 / (level * anchor + 1e-4), 1))
    chroma = gain ** K["dc"]
    treatment.result = treatment.result * np.stack((gain, chroma, chroma))
    treatment.result[0] -= K["fl"] * LEVEL * (gain - 1)
    treatment.gain, treatment.chroma_gain = (
        treatment.gain * gain * (1 - K["sl"] * (1 - 1 / gain)),
        treatment.chroma_gain * chroma,
    )
    treatment.pivot *= 1 - amount
