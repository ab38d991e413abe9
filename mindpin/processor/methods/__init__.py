"""The table of methods. Each is imported when asked for, since pyriemann takes seconds to load."""

from collections.abc import Callable
from functools import partial

from mindpin.core.errors import MindpinError
from mindpin.core.settings import CORRECT, REJECT
from mindpin.processor.methods.base import Method
from mindpin.processor.trials.filters import SLOW, WIDE

DEFAULT_METHOD = "matched"


def _matched() -> dict[str, Method]:
    from mindpin.processor.methods.matched import MatchedScorer, fit_matched

    return {"matched": Method(SLOW, fit_matched, MatchedScorer, learns=True)}


def _linear() -> dict[str, Method]:
    from mindpin.processor.methods import linear

    fit, scorer = linear.fit_linear, linear.LinearScorer
    return {
        "pca-lda": Method(SLOW, partial(fit, linear.pca_lda), scorer, "average"),
        "xdawn-lda": Method(SLOW, partial(fit, linear.xdawn_lda), scorer),
        "swlda": Method(SLOW, partial(fit, linear.stepwise_lda), scorer),
        "swlda-hyper": Method(SLOW, partial(linear.fit_stacked, linear.stepwise_lda), scorer, "stacked"),
        "svm": Method(SLOW, partial(fit, linear.svm), scorer),
    }


def _riemannian() -> dict[str, Method]:
    from mindpin.processor.methods import riemann

    return {
        "mdm": Method(WIDE, riemann.fit_mdm, riemann.MdmScorer),
        "mdm-logdet": Method(WIDE, partial(riemann.fit_mdm, metric="logdet"), riemann.MdmScorer),
        "mdm-hyper": Method(
            WIDE, riemann.fit_mdm, riemann.HyperScorer, "stacked", fit_stacks=riemann.fit_stacks
        ),
        "mdm-adaptive": Method(WIDE, riemann.fit_adaptive, riemann.AdaptiveScorer, learns=True),
        "tangent": Method(WIDE, riemann.fit_tangent, riemann.TangentScorer),
    }


_FAMILIES: dict[str, Callable[[], dict[str, Method]]] = {
    DEFAULT_METHOD: _matched,
    **dict.fromkeys(("pca-lda", "xdawn-lda", "swlda", "swlda-hyper", "svm"), _linear),
    **dict.fromkeys(("mdm", "mdm-logdet", "mdm-hyper", "mdm-adaptive", "tangent"), _riemannian),
}
METHOD_NAMES = tuple(_FAMILIES)


def method_name(typed: str | None) -> str:
    name = (typed or "default").strip().casefold()
    if name == "default":
        return DEFAULT_METHOD
    if name not in METHOD_NAMES:
        raise MindpinError(f"--method {typed}: no such method. Choose from {', '.join(METHOD_NAMES)}.")
    return name


def default_eyes(name: str) -> str:
    """The rule for eye movements where none is asked for. `pca-lda` keeps that of its paper."""
    return REJECT if name == "pca-lda" else CORRECT


def find_method(name: str) -> Method:
    return _FAMILIES[name]()[name]
