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
    om=0.8,
    t0=0.25,
    hr=1,
    he=0.05,
    hb=0.015,
    hs=0.7,
    hw=-0.2,
    grey=0.25,
    hc=0.75,
    hm=0.45,
    hmx=0.5,
    la=1.0,
    sk=2.0,
    ss=15.0,
    lr=0.5,
    lq=30,
    T=0.59,
    al=1.0,
    be=0.08,
    ga=0.2,
    de=0.05,
    dc=0.7,
    pp=95,
    fl=0.0,
    lamp=0.4,
    wb=0.45,
    dr=2,
    kb=0.75,
    tx=1.2,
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
    # The sky is all veil and holds nothing to recover but the steps between its levels.
    gain = np.minimum(gain, K["sk"] + K["ss"] * np.maximum(thickest - dark, 0))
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
    lower_before, lower_after = smooth(
        "lower", percentiles(scene.metered(np.stack((cells[0], luma))), [K["lq"]])[:, 0]
    ).tolist()
    near = smooth.number("near", percentiles(veils, [2])[0])
    wanted = lower_before * (K["lr"] + 0.35 * ramp(near, 0.25, 0.08))
    lift = max(
        amount * K["hmx"] * (K["hm"] - mean) / 0.2,
        (wanted / max(lower_after, 0.02) - 1) / (1 - min(lower_after, 0.5)),
    )
    lift = min(max(lift, -0.5), 1.2)
    treatment.amplify(1 + lift * np.square(1 - luma))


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
    target = K["T"] * (mean / 0.06) ** K["be"] * (1 - K["lamp"] * ramp(top, 0.65, 0.95))
    # A busy scene holds many small shadows, and looks right at a lower mean than a plain wall does.
    busy = smooth.number(
        "busy",
        scene.metered(scene.contrast).mean()
        / (scene.metered(scene.luma(scene.sample_shift)).mean() + 4 * LEVEL),
    )
    target *= 1 - K["tx"] * (min(busy, 0.5) - 0.2)
    around = _smoothed(luma, luma, round(K["dr"]), K["de"] * anchor * 10)
    # The curve luma / (dark + bend * luma) takes the anchor to the target.
    dark = min(max(anchor / target - K["kb"] * anchor, 1 / cap), 1.0)
    dark = 1 / (1 + amount * (1 / dark - 1))
    treatment.bend = K["kb"] * (1 - dark)
    local = (np.maximum(around, 0) / anchor + 0.3) ** (K["ga"] * (1 - dark))
    gain = 1 / np.clip(dark * local + treatment.bend * luma, treatment.gain / cap, 1)
    cast = smooth("lamplight", scene.metered(treatment.result[1:]).mean(1) / (float(metered.mean()) + LEVEL))
    cast = cast * (K["wb"] * (1 - dark))
    chroma = gain ** K["dc"]
    result = np.empty_like(treatment.result)
    result[0] = treatment.result[0] * gain - K["fl"] * LEVEL * (gain - 1)
    result[1:] = (treatment.result[1:] - cast[:, None, None] * luma) * chroma
    treatment.result, treatment.tint = result, treatment.tint + cast
    treatment.gain, treatment.chroma_gain = treatment.gain * gain, treatment.chroma_gain * chroma
    treatment.pivot *= 1 - amount
