"""The Muon optimiser: gradient descent with momentum, in which each update matrix is made nearly orthogonal."""

import torch
from torch import Tensor

MOMENTUM = 0.95
# The coefficients of Keller Jordan's quintic Newton-Schulz iteration.
COEFFICIENTS = (3.4445, -4.7750, 2.0315)


def orthogonalised(matrices: Tensor) -> Tensor:
    """NumPy multiplies matrices of this size several times faster than PyTorch does."""
    is_tall = matrices.shape[-2] > matrices.shape[-1]
    wide = matrices.mT if is_tall else matrices
    x = (wide / (wide.norm(dim=(-2, -1), keepdim=True) + 1e-12)).contiguous().numpy()
    a, b, c = COEFFICIENTS
    for _ in range(5):
        gram = x @ x.mT.copy()
        x = a * x + (b * gram + c * gram @ gram) @ x
    return torch.from_numpy(x.mT if is_tall else x)


class Muon(torch.optim.Optimizer):
    """The updates are scaled to the size of Adam's updates at the same learning rate."""

    def __init__(self, matrices: list[torch.nn.Parameter], weight_decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override, unused-ignore]
        for group in self.param_groups:
            for weights in group["params"]:
                velocity = self.state[weights].setdefault("velocity", torch.zeros_like(weights))
                velocity.lerp_(weights.grad, 1 - MOMENTUM)
                momentum = weights.grad.lerp(velocity, MOMENTUM)
                # A convolution counts as one matrix, from all of its taps to its outputs.
                matrices = momentum.flatten(1) if momentum.dim() == 4 else momentum
                direction = orthogonalised(matrices).reshape(weights.shape)
                weights.mul_(1 - group["lr"] * group["weight_decay"])
                weights.add_(direction, alpha=-group["lr"] * 0.2 * max(matrices.shape[-2:]) ** 0.5)
