"""What is doubtful in a localization problem's data, and in a map that was fitted to them.

Every threshold is a ratio of lengths, so none depends on the unit or the origin.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..checks import Array
from ..terms.stress import trust
from .mirrors import mirrored
from .multilateration import by_consent, multilaterate
from .rigidity import unfixed
from .survey import SAY_HEIGHT, Survey
from .zones import inside

# As shares of the survey's size:
_MISFIT = 0.15  # the typical error that is too large, unless the noise is known
_OUTLIER = 0.2  # and the single one
_EXACT = 0.01  # an error that never counts
_APART = 0.1  # how far away a mirror image must be to count as another answer
#: A robust loss has set a range aside if it gives it less than this share of its weight.
_ASIDE = 0.1
#: Between meters and feet, inches and centimeters, and units one digit apart.
_FACTORS = 0.3048, 1 / 0.3048, 2.54, 1 / 2.54, 0.1, 10
_ONE_UNIT = "in one unit of length (or state each file's unit, as in 'range (mm)' and 'x (m)')"


class Doubts:
    """The warnings about one survey. A cause that explains the others is given alone."""

    def __init__(self, survey: Survey, truth: Array | None, zones: Array) -> None:
        self._survey, self._truth, self._zones = survey, truth, zones
        self._weights = survey.weights / np.median(survey.weights)

    def before(self) -> list[str]:
        scale = [self._out_of_scale] if self._out_of_scale else self._truth_astray()
        return [*scale, *self._misspelled(), *self._loose()]

    def about(self, x: Array) -> list[str]:
        survey = self._survey
        if self._out_of_scale or not survey.groups:
            return []
        fitted = survey.distances(x)
        errors = np.abs(survey.ranges - fitted) * np.sqrt(self._weights)
        kept = trust(survey.ranges - fitted, survey.cauchy) >= _ASIDE
        spare = max(int(kept.sum()) - survey.axes * int((~survey.anchors).sum()), 1)
        typical = math.sqrt(np.sum(errors[kept] ** 2) / spare)
        if errors.max() > _EXACT * survey.size and (warning := self._other_unit(fitted)):
            return [warning]
        if cause := self._set_aside(kept) or self._misfit(errors[kept], typical, spare):
            return [f"{cause}. The worst pairs are {self._worst(x)}. {self._misfit_remedies()}"]
        return list(self._mirror(x, typical, spare))

    def _other_unit(self, fitted: Array) -> str | None:
        """Ranges that are a few times too long can fit a map that lies outside the anchors."""
        survey = self._survey
        for factor in _FACTORS:
            guess = multilaterate(replace(survey, ranges=factor * survey.ranges, cauchy=None))
            misfit = np.linalg.norm(survey.distances(guess) - factor * survey.ranges) / min(
                factor, 1
            )
            if 3 * misfit < np.linalg.norm(fitted - survey.ranges):
                return (
                    "The ranges and the anchors seem out of scale: the misfit is far smaller with "
                    f"every range multiplied by {factor:.4g}. Give both {_ONE_UNIT}."
                )
        return None

    def _worst(self, x: Array) -> str:
        """Least squares spreads one range's error over others, so a robust fit gets a say."""
        survey = self._survey
        fitted, where = survey.distances(x), "on the map"
        robust = survey.distances(by_consent(survey, x, 0.1 * survey.size))
        bulk = np.quantile(np.abs(survey.ranges - [robust, fitted]), 0.7, axis=1, method="lower")
        if 5 * bulk[0] < bulk[1]:
            fitted, where = robust, "by the other ranges"
        errors = np.abs(survey.ranges - fitted) * np.sqrt(self._weights)
        return "; ".join(
            f"{survey.names(survey.pairs[i])} (measured {survey.ranges[i]:.4g}, "
            f"but {fitted[i]:.4g} {where})"
            for i in np.argsort(-errors)[:3]
            if errors[i] >= errors.max() / 3
        )

    @cached_property
    def _out_of_scale(self) -> str | None:
        """By the triangle inequality, on paths of ranges from up to 12 of the anchors."""
        survey = self._survey
        if not survey.groups:
            return None
        free, fixed = max(survey.groups, key=lambda group: len(group[0]))
        fixed, median = fixed[:: math.ceil(len(fixed) / 12)], float(np.median(survey.ranges))
        a, b = np.triu_indices(len(fixed), 1)
        apart = np.linalg.norm(survey.given[fixed[a]] - survey.given[fixed[b]], axis=1)
        paths = survey.paths(fixed)[:, free]
        # No node is farther from one anchor than from another by more than they are apart.
        long = np.mean(np.abs(paths[a] - paths[b]) > 2 * apart[:, None]) > 0.6
        # No path between anchors is shorter than the straight line. Noise would find shortcuts
        # through short ranges, so each counts as the median at least.
        short = np.mean(survey.paths(fixed, median)[a, fixed[b]] < apart / 2) > 0.6
        if not (long or short or median > 100 * survey.extent):
            return None
        return (
            f"The ranges and the anchors are out of scale: anchors about {np.median(apart):.2g} "
            f"apart cannot give these ranges, whose median is {median:.4g}. Give both {_ONE_UNIT}. "
            "If the anchors are in degrees, name their columns latitude and longitude, or in "
            "Python project them first."
        )

    def _truth_astray(self) -> Iterator[str]:
        survey = self._survey
        if self._truth is None:
            return
        points = np.where(survey.anchors[:, None], survey.given, self._truth)
        true = survey.distances(points)
        known = ~np.isnan(true) & ~survey.anchors[survey.pairs].all(axis=1)
        if not known.any():
            return
        error = float(np.median(np.abs(true - survey.ranges)[known]))
        if error > max(0.4 * np.median(survey.ranges[known]), 3 * (survey.noise or 0)):
            yield (
                f"The true positions do not fit the ranges: their distances are typically off by "
                f"{error:.3g}, so rmse means little. Give truth and the anchors from one origin, "
                f"and them and the ranges {_ONE_UNIT}."
            )

    def _misspelled(self) -> Iterator[str]:
        survey = self._survey

        def key(node: int) -> str:
            text = str(survey.labels[node]).casefold()
            return re.sub(r"\.0+$|[\s_-]|(?<!\d)0+(?=\d)", "", text)

        idle = {key(k): k for k in np.flatnonzero(survey.degrees == 0).tolist()}
        for k in np.flatnonzero(~survey.anchors).tolist() if idle else ():
            if key(k) in idle:
                yield (
                    f"The anchor {survey.labels[idle[key(k)]]!r} has no range, and "
                    f"{survey.labels[k]!r} is taken for another node, whose position is unknown. "
                    "If they are one node, spell its id one way."
                )
                return

    @cached_property
    def _unfixed(self) -> Array:
        return unfixed(self._survey)

    def _loose(self) -> Iterator[str]:
        survey, need = self._survey, self._survey.axes + 1
        few = self._unfixed & (survey.degrees < need)
        for count in np.unique(survey.degrees[few]).tolist():
            nodes = np.flatnonzero(few & (survey.degrees == count))
            has, it = ("has", "it") if len(nodes) == 1 else ("each have", "each")
            ranges = ("one range", "two ranges", "three ranges")[count - 1]
            rival = "a mirror image fits" if count == survey.axes else "many other positions fit"
            other = f", or {SAY_HEIGHT}" * (count == 3)
            yield (
                f"{survey.names(nodes)} {has} only {ranges}, so {rival} as well. "
                f"Give {it} at least {need} ranges, or leave {it} out{other}."
            )
        if len(nodes := np.flatnonzero(self._unfixed & ~few)):
            yield (
                f"The ranges do not fix {survey.names(nodes)}: that part of the map can turn or "
                "flip over with every range unchanged. Add ranges from there to other anchors, or "
                "to other nodes that are fixed."
            )

    def _set_aside(self, kept: Array) -> str | None:
        """The cause, if the robust loss leaves too few ranges to tell good from bad."""
        survey = self._survey
        left = np.bincount(survey.pairs[kept].ravel(), minlength=len(survey.given))
        short = (left < survey.degrees) & (
            (left < survey.fewest_anchors) | (2 * left < survey.degrees)
        )
        if not len(nodes := np.flatnonzero(short & ~survey.anchors)):
            return None
        return (
            f"The robust loss sets aside {np.sum(~kept)} of {len(kept)} ranges, which leaves too "
            f"few to be sure of {survey.names(nodes)}"
        )

    def _misfit(self, errors: Array, typical: float, spare: int) -> str | None:
        """The cause, if the errors are too large as a whole or one stands out."""
        size, noise = self._survey.size, self._survey.noise
        if noise is None:
            limit, single = _MISFIT * size, max(_OUTLIER * size, 9 * float(np.median(errors)))
        else:
            limit, single = noise * (1.5 + 2.5 / math.sqrt(spare)), 6 * noise
        if typical > max(limit, _EXACT * size):
            return (
                f"The map does not fit the ranges: the misfit is typically {typical:.3g}, beside "
                f"a median range of {np.median(self._survey.ranges):.3g}"
                + ("" if noise is None else f" and a noise of {noise:g}")
            )
        if errors.max() > max(single, 3 * _EXACT * size):
            return "The misfit of some ranges is far larger than that of the rest"
        return None

    def _misfit_remedies(self) -> str:
        survey = self._survey
        remedies = [
            'If a few ranges are wrong, correct or remove them, or set loss = "cauchy".'
            if survey.cauchy is None
            else "Correct or remove the ranges that are wrong, or raise loss_scale if they are not."
        ]
        if survey.dimension == 2:
            remedies.append(
                "If the anchors are higher or lower than the other nodes, give the anchors a z, "
                'and set side = "below" or "above".'
            )
        elif survey.upright:
            remedies.append(f"Check {'side' if survey.side else 'height'}.")
        remedies.append(f"Check that ranges and anchors are {_ONE_UNIT}.")
        if survey.noise is None:
            remedies.append("If all ranges are this rough, set noise to their standard deviation.")
        return " ".join([*remedies, "If the data are right, the map is folded: try another start."])

    def _mirror(self, x: Array, typical: float, spare: int) -> Iterator[str]:
        """Tries each connected part of the free nodes as a whole, and then each node alone."""
        from scipy.special import stdtrit

        survey = self._survey
        noise = typical if survey.noise is None else survey.noise
        # A misfit that is estimated from few spare ranges may be small by chance.
        sure = 2.0 if survey.noise is not None else float(stdtrit(spare, 0.975))
        margin = (sure * max(noise, _EXACT * survey.size / 5)) ** 2
        low, high = survey.bounds
        for part_of in (
            survey.components(~np.logical_or(*survey.anchors[survey.pairs.T])),
            np.arange(len(x)),
        ):
            image, normals, excess = mirrored(survey, x, self._weights, part_of)
            barred = ((image < low) | (image > high))[:, 2:].any(1) & (survey.side is not None)
            barred |= inside(image, self._zones).any(axis=1) & ~survey.anchors
            away = np.linalg.norm(image - x, axis=1)
            rivals = (excess < margin) & (away > max(_APART * survey.size, 5 * noise))
            rivals &= ~self._unfixed & ~np.isin(part_of, part_of[barred])
            if not len(nodes := np.flatnonzero(rivals)):
                continue
            k = nodes[np.argmin(excess[nodes])]
            shape = "line" if survey.axes == 2 else "plane"
            if better := excess[k] < -margin:
                remedy = "The run ended at a local minimum: try another start, such as that image"
            elif survey.axes == 3 and not survey.side and abs(normals[k, 2]) > 0.9:
                remedy = f"Add an anchor at another height, or {SAY_HEIGHT}"
            else:
                remedy = f"Add a range to a node well off that {shape}"
            yield (
                f"A mirror image fits {'better' if better else 'as well'} for "
                f"{survey.names(nodes)}: {survey.labels[k]!r} is at {self._point(x[k])}, and could "
                f"be at {self._point(image[k])}, across the {shape} of the nodes that hold it. "
                f"{remedy}."
            )
            return

    def _point(self, point: Array) -> str:
        decimals = max(2 - math.floor(math.log10(self._survey.size)), 0)
        return f"({', '.join(f'{value:z.{decimals}f}' for value in point)})"
