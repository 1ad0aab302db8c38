"""Each hand-written backward pass gives what PyTorch derives from a plain version of its layer."""

import pytest
import torch

from hushtrain.features import FEATURES
from hushtrain.framing import GROUP_CELLS, GROUPS
from hushtrain.group_mix import GroupMix
from hushtrain.gru import Recurrence
from hushtrain.head import GAIN_WEIGHT, HEAD_PARAMETERS, HEAD_UNITS, NOISE_WEIGHT, UNIT_BIAS, Head
from hushtrain.normalise import EPSILON, Normalise


def plain_recurrence(x, state, input_weights, recurrent_weights, bias):
    states = []
    for step in x:
        from_input, from_state = step @ input_weights + bias[:, None], state @ recurrent_weights
        reset, update = torch.sigmoid(from_input[:2] + from_state[:2])
        candidate = torch.tanh(from_input[2] + reset * from_state[2])
        state = candidate + update * (state - candidate)
        states.append(state)
    return torch.stack(states)


def plain_group_mix(x, weights):
    return x + sum(weights[shift] * torch.relu(x).roll(-shift, -2) for shift in range(GROUPS))


def plain_head(features, weights, parameters):
    active = torch.relu(weights @ features + parameters[:, None, UNIT_BIAS:GAIN_WEIGHT])
    outputs = [
        (active * parameters[:, None, first : first + HEAD_UNITS]).sum(2) for first in (GAIN_WEIGHT, NOISE_WEIGHT)
    ]
    return torch.stack(outputs, 1) + parameters[:, :UNIT_BIAS].unflatten(1, (2, GROUP_CELLS))


def plain_normalise(x):
    return x * torch.rsqrt((x * x).mean(-1, keepdim=True) + EPSILON)


# Each input's shape, and whether it has a gradient.
LAYERS = [
    (
        Recurrence,
        plain_recurrence,
        [((9, 5, 6), True), ((5, 7), False), ((3, 6, 7), True), ((3, 7, 7), True), ((3, 7), True)],
    ),
    (GroupMix, plain_group_mix, [((4, 3, GROUPS, 5), True), ((GROUPS, GROUPS, 5), True)]),
    (
        Head,
        plain_head,
        [((3, GROUP_CELLS, FEATURES, 11), False), ((HEAD_UNITS, FEATURES), True), ((3, HEAD_PARAMETERS, 11), True)],
    ),
    (Normalise, plain_normalise, [((4, 3, 10), True)]),
]


@pytest.mark.parametrize(("layer", "plain", "shapes"), LAYERS, ids=[layer.__name__ for layer, _, _ in LAYERS])
@pytest.mark.parametrize("seed", range(3))
def test_values_and_gradients_are_those_of_the_plain_layer(layer, plain, shapes, seed):
    torch.manual_seed(seed)
    inputs = [(0.4 * torch.randn(shape)).requires_grad_(has_gradient) for shape, has_gradient in shapes]
    trained = [tensor for tensor in inputs if tensor.requires_grad]
    got, wanted = layer.apply(*inputs), plain(*inputs)
    direction = torch.randn_like(wanted)
    gradients = (torch.autograd.grad(output, trained, direction) for output in (got, wanted))
    for ours, theirs in [(got, wanted), *zip(*gradients, strict=True)]:
        # The GRU's tanh is an approximation, within 0.001.
        assert (ours - theirs).norm() < 1e-3 * theirs.norm()
