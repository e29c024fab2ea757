"""What is minimized: problem forms, proximal operators and applications."""

from .block import Block, WorkingCopy
from .callables import Function
from .classification import Classification
from .consensus import Consensus, ConsensusLocal
from .constraints import Constraint
from .custom import BlockProblem, ConsensusProblem, PartitionedProblem
from .dictionary import Dictionary
from .field import Field
from .forms import Partitioned, PartitionedLocal
from .gradient_check import check_gradient
from .lasso import Lasso
from .localization import Localization
from .matrix_completion import MatrixCompletion
from .mri import Mri
from .penalties import Saturating
from .problem import Problem
from .regularizers import L1, Ball, Box, Regularizer, SquaredDistance, Zero
from .smooth import Smooth, Sum, Surrogate
from .sparse_pca import SparsePca
from .structured import BlockConvex, DifferenceOfConvex, Product

__all__ = [
    "L1",
    "Ball",
    "Block",
    "BlockConvex",
    "BlockProblem",
    "Box",
    "Classification",
    "Consensus",
    "ConsensusLocal",
    "ConsensusProblem",
    "Constraint",
    "Dictionary",
    "DifferenceOfConvex",
    "Field",
    "Function",
    "Lasso",
    "Localization",
    "MatrixCompletion",
    "Mri",
    "Partitioned",
    "PartitionedLocal",
    "PartitionedProblem",
    "Problem",
    "Product",
    "Regularizer",
    "Saturating",
    "Smooth",
    "SparsePca",
    "SquaredDistance",
    "Sum",
    "Surrogate",
    "WorkingCopy",
    "Zero",
    "check_gradient",
]
