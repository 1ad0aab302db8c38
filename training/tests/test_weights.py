"""Training can go on from the shipped weights."""

import pytest

from hushtrain import weights
from hushtrain.classifier import Classifier
from hushtrain.model import Network
from hushtrain.refiner import Refiner

MODELS = {"general": Network, "voice": Network, "refiner": Refiner, "classifier": Classifier}


@pytest.mark.parametrize(("name", "new_model"), MODELS.items())
def test_shipped_weights_fill_every_parameter_and_are_written_back_the_same(name, new_model, tmp_path):
    model, shipped = new_model(), weights.SHIPPED / f"{name}.f32"
    for parameter in model.parameters():
        parameter.data.fill_(float("nan"))
    weights.read(model, shipped)
    assert all(parameter.isfinite().all() for parameter in model.parameters())
    weights.write(model, tmp_path / "copy.f32")
    assert (tmp_path / "copy.f32").read_bytes() == shipped.read_bytes()


def test_the_weights_of_another_model_are_refused():
    with pytest.raises(SystemExit, match="other layers or inputs"):
        weights.read(Network(), weights.SHIPPED / "refiner.f32")
