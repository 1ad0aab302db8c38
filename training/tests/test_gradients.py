"""Each hand-written layer gives the values and the gradients that PyTorch derives from a plain version of it."""

import pytest
import torch

from hushtrain import reference
from hushtrain.framing import BODY_FEATURES, CELLS, FEATURES, GROUP_CELLS, GROUPS
from hushtrain.layers import HEAD_OUTPUTS, GroupMix, Head, Linear, Recurrence
from hushtrain.model import HEAD_PARAMETERS, HEAD_UNITS, MEMORY_UNITS
from hushtrain.normalise import EPSILON, Normalise

# Matrix products round their inputs to bfloat16, and the tanh is an approximation within 0.001.
BFLOAT16 = 1e-2
FLOAT = 1e-3


def plain_group_mix(x, weights):
    return x + torch.einsum("...sc,tsc->...tc", torch.relu(x), weights)


def head(*inputs):
    return Head.apply(torch.zeros(inputs[0].shape[1], MEMORY_UNITS * CELLS), *inputs)[0]


def plain_head(body_features, features, staleness, memory_weights, weights, parameters):
    sizes = [HEAD_OUTPUTS * GROUP_CELLS, 2 * MEMORY_UNITS, HEAD_UNITS, HEAD_OUTPUTS * HEAD_UNITS]
    output_biases, memory_biases, unit_biases, output_weights = parameters.split(sizes, -1)
    values, gates = (memory_weights @ body_features + memory_biases[..., None]).chunk(2, -2)
    memories = [torch.zeros_like(values[0])]
    for value, gate in zip(values, torch.sigmoid(gates), strict=True):
        memories.append(memories[-1] + gate * (value - memories[-1]))
    stale = staleness[..., None, None, None].expand_as(features[..., :1, :])
    units = torch.relu(weights @ torch.cat([features, torch.stack(memories[1:]), stale], -2) + unit_biases[..., None])
    outputs = output_weights.unflatten(-1, (HEAD_OUTPUTS, -1)) @ units + output_biases.unflatten(-1, (HEAD_OUTPUTS, -1))
    return outputs.permute(3, 0, 1, 2, 4).flatten(3)


def plain_normalise(x):
    return x * torch.rsqrt((x * x).mean(-1, keepdim=True) + EPSILON)


def gru_shapes(rows, inputs, width):
    return [(5, rows, inputs), [rows, width], (inputs, 3 * width), (width, 3 * width), (3 * width,)]


HEAD_SHAPES = [
    [5, 2, GROUPS, BODY_FEATURES, GROUP_CELLS],
    [5, 2, GROUPS, len(FEATURES), GROUP_CELLS],
    [5, 2],
    (2 * MEMORY_UNITS, BODY_FEATURES),
    (HEAD_UNITS, len(FEATURES) + MEMORY_UNITS + 1),
    (5, 2, GROUPS, HEAD_PARAMETERS),
]
# An input whose shape is a list has no gradient.
LAYERS = {
    "linear": (Linear.apply, reference.linear, [(3, 68, 48), (48, 32), (32,)], BFLOAT16),
    "linear input layer": (Linear.apply, reference.linear, [[104, 96], (96, 48), (48,)], BFLOAT16),
    "group GRU": (Recurrence.apply, reference.recurrence, gru_shapes(120, 32, 16), BFLOAT16),
    "full-band GRU": (Recurrence.apply, reference.recurrence, gru_shapes(12, 64, 48), BFLOAT16),
    "group mix": (GroupMix.apply, plain_group_mix, [(7, 4, GROUPS, 32), (GROUPS, GROUPS, 32)], FLOAT),
    "head": (head, plain_head, HEAD_SHAPES, FLOAT),
    "normalise": (Normalise.apply, plain_normalise, [(4, 3, 10)], FLOAT),
}


@pytest.mark.parametrize(("layer", "plain", "shapes", "tolerance"), LAYERS.values(), ids=LAYERS)
@pytest.mark.parametrize("seed", range(3))
def test_values_and_gradients_are_those_of_the_plain_layer(layer, plain, shapes, tolerance, seed):
    torch.manual_seed(seed)
    inputs = [(0.3 * torch.randn(*shape)).requires_grad_(isinstance(shape, tuple)) for shape in shapes]
    trained = [tensor for tensor in inputs if tensor.requires_grad]
    got, wanted = layer(*inputs), plain(*inputs)
    direction = torch.randn_like(wanted)
    gradients = (torch.autograd.grad(output, trained, direction) for output in (got, wanted))
    for ours, theirs in [(got, wanted), *zip(*gradients, strict=True)]:
        assert (ours - theirs).norm() < tolerance * theirs.norm()
