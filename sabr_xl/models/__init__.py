"""Parameters and strikes in, vols out."""

from sabr_xl.errors import choose
from sabr_xl.models.arbitrage_free import ARBITRAGE_FREE, ArbitrageFree
from sabr_xl.models.black import BLACK
from sabr_xl.models.expansion import Expansion
from sabr_xl.models.legacy import LEGACY
from sabr_xl.models.normal import NORMAL

Model = Expansion | ArbitrageFree

_REGISTRY: tuple[Model, ...] = (LEGACY, NORMAL, BLACK, ARBITRAGE_FREE)
MODELS = {model.name: model for model in _REGISTRY}
# It has thirteen parameters for a whole surface, not three a smile, so it is not in the registry.
TANH = "tanh"
MODEL_NAMES = (*MODELS, TANH)


def get_model(name: object) -> Model:
    return MODELS[choose("model", name, MODELS)]
