"""Solvers, each a coroutine seen from one agent."""

from collections.abc import Mapping
from types import MappingProxyType

from .arock import ARock
from .asy_sonata import AsySonata
from .asyflexa import AsyFlexa
from .async_admm import AsyncAdmm
from .async_sgd import AsyncSgd
from .asyspcd import AsySpcd
from .central_admm import CentralAdmm
from .conditions import Conditions
from .dasyflexa import DAsyFlexa
from .dgd import Dgd
from .disc_admm import DiscAdmm
from .disc_admm_fusion import DiscAdmmFusion
from .divergences import Divergence, Hyperbolic
from .dpg import Dpg
from .dwmds import DwMds
from .fista import Fista
from .flexa import Flexa
from .gradient_errors import Bias, GradientError, MiniBatch, Noise, Quantized, VarianceReduced
from .gradient_tracking import GradientTracking
from .grock import GRock
from .mixing import MixingSolver
from .modified_admm import ModifiedAdmm
from .next import Next
from .nids import Nids
from .pg_extra import PgExtra
from .primal_dual import PrimalDual
from .relaxed_admm import RelaxedAdmm
from .solver import COORDINATOR, Solver
from .sparsa import Sparsa
from .step_rules import DiminishingStep, FixedStep, GuardedStep, RatioStep, StepRule
from .sync_admm import SyncAdmm
from .theorems.bound import Bound, Hypothesis

_BUNDLED: list[type[Solver]] = [
    SyncAdmm,
    AsyncAdmm,
    DiscAdmmFusion,
    DiscAdmm,
    Dpg,
    ModifiedAdmm,
    CentralAdmm,
    Flexa,
    AsyFlexa,
    DAsyFlexa,
    Dgd,
    Next,
    PgExtra,
    Nids,
    GradientTracking,
    PrimalDual,
    RelaxedAdmm,
    AsySonata,
    AsyncSgd,
    DwMds,
    Fista,
    Sparsa,
    GRock,
    AsySpcd,
    ARock,
]

#: The bundled solvers, by the names that scenario files use.
SOLVERS: Mapping[str, type[Solver]] = MappingProxyType({kind.name: kind for kind in _BUNDLED})

__all__ = [
    "COORDINATOR",
    "SOLVERS",
    "ARock",
    "AsyFlexa",
    "AsySonata",
    "AsySpcd",
    "AsyncAdmm",
    "AsyncSgd",
    "Bias",
    "Bound",
    "CentralAdmm",
    "Conditions",
    "DAsyFlexa",
    "Dgd",
    "DiminishingStep",
    "DiscAdmm",
    "DiscAdmmFusion",
    "Divergence",
    "Dpg",
    "DwMds",
    "Fista",
    "FixedStep",
    "Flexa",
    "GRock",
    "GradientError",
    "GradientTracking",
    "GuardedStep",
    "Hyperbolic",
    "Hypothesis",
    "MiniBatch",
    "MixingSolver",
    "ModifiedAdmm",
    "Next",
    "Nids",
    "Noise",
    "PgExtra",
    "PrimalDual",
    "Quantized",
    "RatioStep",
    "RelaxedAdmm",
    "Solver",
    "Sparsa",
    "StepRule",
    "SyncAdmm",
    "VarianceReduced",
]
