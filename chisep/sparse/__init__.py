"""Sparse group coding with the Collaborative Hierarchical Lasso. Arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from chisep.sparse.coding import ConvergenceWarning, Solution, solve
from chisep.sparse.debiasing import debias
from chisep.sparse.learning import JointSolution, learn_dictionary, learn_jointly
from chisep.sparse.path import LambdaChoice, choose_lambdas, lambda_max, solve_path
from chisep.sparse.selection import select_and_refit
from chisep.sparse.uniqueness import Coherence, coherence

if TYPE_CHECKING:
    from chisep.sparse.estimators import GroupDictionaryLearner, SparseGroupCoder
    from chisep.sparse.regressors import SparseGroupLasso, SparseGroupLassoCV

__all__ = [
    "Coherence",
    "ConvergenceWarning",
    "GroupDictionaryLearner",
    "JointSolution",
    "LambdaChoice",
    "Solution",
    "SparseGroupCoder",
    "SparseGroupLasso",
    "SparseGroupLassoCV",
    "choose_lambdas",
    "coherence",
    "debias",
    "lambda_max",
    "learn_dictionary",
    "learn_jointly",
    "select_and_refit",
    "solve",
    "solve_path",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, because scikit-learn takes longer to import than most solves take.
    if name in ("GroupDictionaryLearner", "SparseGroupCoder"):
        return getattr(import_module("chisep.sparse.estimators"), name)
    if name in ("SparseGroupLasso", "SparseGroupLassoCV"):
        return getattr(import_module("chisep.sparse.regressors"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
