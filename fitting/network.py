"""The networks in PyTorch. `stream_enhance.methods.auto.model` runs the same layers in Numba."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from stream_enhance.methods.auto.prescription import MAP_RANGES, SETTING_RANGES, Likelihoods, Maps, Settings
from stream_enhance.methods.auto.thumbnail import LAYERS, SUMMARY_LENGTH

_FINE, _THOUGHT = 32, 64


def _block(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, size // 2), nn.BatchNorm2d(outputs), nn.ReLU()
    )


def _within(raw: Tensor, ranges: tuple) -> list[Tensor]:
    shares = torch.sigmoid(raw).unbind(1)
    return [low + (high - low) * share[:, None] for share, (low, high) in zip(shares, ranges, strict=True)]


class Network(nn.Module):
    def __init__(self, coarse: int, whole: int, verdicts: int, dropout: float) -> None:
        super().__init__()
        self._dropout = dropout
        self.halve = _block(LAYERS, 16, 3, 2)
        self.quarter = _block(16, _FINE, 3, 2)
        self.eighth = _block(_FINE, coarse, 3, 2)
        self.context = _block(coarse, coarse, 3)
        self.whole = _block(2 * coarse + SUMMARY_LENGTH, whole, 1)
        self.thought = _block(whole, _THOUGHT, 1)
        self.verdict = nn.Conv2d(_THOUGHT + SUMMARY_LENGTH, verdicts, 1)
        nn.init.zeros_(self.verdict.weight)

    def trunk(self, layers: Tensor, summary: Tensor) -> tuple[Tensor, ...]:
        fine = self.quarter(self.halve(layers))
        coarse = self.context(self.eighth(fine))
        summary = summary[..., None, None]
        pooled = torch.cat((coarse.mean((2, 3), True), coarse.amax((2, 3), True)), 1)
        pooled = functional.dropout(pooled, self._dropout, self.training)
        thought = self.thought(self.whole(torch.cat((pooled, summary), 1)))
        return fine, coarse, thought, self.verdict(torch.cat((thought, summary), 1))

    def exported(self) -> dict[str, np.ndarray]:
        """Weights as bytes in rows x columns x inputs x outputs, and each output's scale and bias.

        The normalising is folded in.
        """
        arrays = {}
        for name, layer in self.eval().named_children():
            convolution = layer if isinstance(layer, nn.Conv2d) else nn.utils.fuse_conv_bn_eval(*layer[:2])
            weights = convolution.weight.detach().permute(2, 3, 1, 0).numpy()
            scale = np.maximum(np.abs(weights).max((0, 1, 2)), 1e-9) / 127
            arrays[name] = np.rint(weights / scale).astype(np.int8)
            arrays[f"{name}_scale"] = scale
            arrays[f"{name}_bias"] = convolution.bias.detach().numpy()
        return arrays


class Judge(Network):
    def __init__(self) -> None:
        super().__init__(coarse=48, whole=128, verdicts=len(Likelihoods._fields), dropout=0.25)

    def forward(self, layers: Tensor, summary: Tensor) -> Tensor:
        """The likelihoods as logits, n x 2."""
        return self.trunk(layers, summary)[-1][..., 0, 0]


class Expert(Network):
    """It has every setting and map, and is fitted only on those of its own treatments."""

    def __init__(self, coarse: int, dropout: float) -> None:
        super().__init__(coarse, whole=64, verdicts=len(SETTING_RANGES), dropout=dropout)
        self.local = _block(_FINE + coarse + _THOUGHT, 16, 1)
        self.maps = nn.Conv2d(16, len(MAP_RANGES), 3, padding=1)
        nn.init.zeros_(self.maps.weight)

    def forward(self, layers: Tensor, summary: Tensor, floor: Tensor) -> tuple[Settings, Maps]:
        """Settings as n x 1 x 1 x 1, and maps as n x 1 x height x width."""
        fine, coarse, thought, verdict = self.trunk(layers, summary)
        wide = functional.interpolate(coarse, scale_factor=2), thought.expand(-1, -1, *fine.shape[2:])
        maps = Maps(*_within(self.maps(self.local(torch.cat((fine, *wide), 1))), MAP_RANGES))
        settings = Settings(*_within(verdict, SETTING_RANGES))
        return settings, maps._replace(floor_share=maps.floor_share * floor[:, None])
