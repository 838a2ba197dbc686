"""`chisep.audio.hearing.timbre.perceptron` with gradients."""

import numpy as np
import torch


class Perceptron(torch.nn.Module):
    """A residual perceptron on features that are standardised as ``sample`` would be."""

    def __init__(self, sample: torch.Tensor, width: int, depth: int, outputs: int) -> None:
        super().__init__()
        self.mean, self.deviation = sample.mean(0), sample.std(0) + 0.02
        self.first = torch.nn.Linear(sample.shape[1], width)
        self.hidden = torch.nn.ModuleList(torch.nn.Linear(width, width) for _ in range(depth))
        self.out = torch.nn.Linear(width, outputs)

    def standardise(self, features: torch.Tensor) -> torch.Tensor:
        return (features - self.mean) / self.deviation

    def forward(self, standard: torch.Tensor) -> torch.Tensor:
        state = self.first(standard).relu()
        for layer in self.hidden:
            state = state + layer(state).relu()
        return self.out(state)

    def export(self) -> dict[str, np.ndarray]:
        """The weights, for features as they come."""
        first = self.first.weight / self.deviation
        weights = {
            "first": first.T,
            "first_bias": self.first.bias - first @ self.mean,
            "hidden": torch.stack([layer.weight.T for layer in self.hidden]),
            "hidden_bias": torch.stack([layer.bias for layer in self.hidden]),
            "out": self.out.weight.T,
            "out_bias": self.out.bias,
        }
        return {name: value.detach().half().contiguous().numpy() for name, value in weights.items()}
