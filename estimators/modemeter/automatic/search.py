"""Find the terms of a ringdown: of all models, the one that describes the window most briefly."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from modemeter.arrays import Flags, Floats, Indices, Poles, Samples
from modemeter.automatic import terms
from modemeter.automatic.aliases import Aliases
from modemeter.automatic.bins import MOST_TREND, Bins
from modemeter.automatic.fit import HARMONIC, TIED, Fit, by_term, products
from modemeter.automatic.intervals import is_vague
from modemeter.automatic.noise import FLOOR, Noise, coloured_noise, looks_white, white_noise
from modemeter.automatic.record import Record
from modemeter.automatic.starts import Subspace, strongest_left
from modemeter.steps.trend import remove_trend

FEW_TERMS = 5
_FEW_LOST = 0.05
_MOST_MOVES = 4
_LOUDNESS_COST = 20.0
_QUIET = 0.1  # of a channel's variance
_BEYOND_DOUBT = 100.0  # times its price: a term that explains so much is no suspect
_SAFE = 20.0  # times its price: in white noise, the other terms do not make up for one that explains so much
_BLENDED = 0.5  # of a swing's frequency: how far from its harmonic a blend with faint modes may lie
_LEVEL = 0.5  # of sigma times the duration: the power of such a swing changes less than e-fold
_CLEARLY = 20.0  # as 2 log odds
_MOST_CHANNELS = 6  # with more, the search starts on their principal components


class Search:
    """Starts from a subspace method, then adds terms and takes them away for as long as the description shortens.

    The noise is fitted anew to each model, so a term must beat the coloured noise that could stand in for it.
    """

    def __init__(self, record: Record, max_order: int) -> None:
        self.record, self.bins = record, Bins(record.y, record.rate, 2 * record.top_hz)
        self.top_bin = record.top_hz * record.duration_s
        numbers = 2 * self.bins.count * float(self.bins.coverage.min())
        self.max_order = int(min(max_order, numbers / (2 + 1 / self.bins.channels)))
        self.trend_price = self.bins.channels + 3 * np.sqrt(2 * self.bins.channels) + 2
        self._lengths: WeakKeyDictionary[Fit, float] = WeakKeyDictionary()

    def best(self) -> Fit:
        """The chosen terms, fitted to the end."""
        fit = self._chosen()
        fit = fit if fit.distorted else self._with_distortion(fit)
        if not fit.noise.coloured or not len(fit.poles):
            return fit.refined()
        fit = self._settled(fit)
        if not (blurred := _blurred(final := _tempered(fit))).size:
            return final
        # A large swing that stays vague is two terms where the data fix one, or one for two. A near tie is then better.
        guesses = [poles for k in blurred for poles in (np.delete(fit.poles, k), *self._split(fit, fit.poles[k]))]
        rivals = [self._variant(fit, poles, fit.trend) for poles in guesses if 0 < 2 * len(poles) <= self.max_order]
        near = sorted((rival for rival in rivals if self.length(rival) < self.length(fit) + _CLEARLY), key=self.length)
        return next((rival for rival in map(_tempered, near) if not _blurred(rival).size), final)

    def length(self, fit: Fit) -> float:
        """-2 log of the evidence for a settled fit: its residual, and the price of stating each term."""
        if fit not in self._lengths:
            self._lengths[fit] = self._length(fit)
        return self._lengths[fit]

    def _length(self, fit: Fit) -> float:
        # In a short window, a hump of noise describes a large, brief swing almost as well. Noise is seldom that loud.
        left = fit.residual / fit.noise.weight
        loudness = _LOUDNESS_COST * np.log(np.vecdot(left, left) / len(self.record.y) + _QUIET).sum()
        return fit.noise.length + float(loudness + self._weighted_prices(fit).sum()) + fit.trend * self.trend_price

    def _chosen(self) -> Fit:
        record, upper = self.record, self.bins.data[:, self.bins.count :]
        rough = Noise(np.sqrt(np.vecdot(upper, upper) / upper.shape[1]) + FLOOR, np.ones((1, 2 * self.bins.count)))
        if self.bins.channels > _MOST_CHANNELS and (few := self._components(rough.level)).y.size:
            start = Search(few, self.max_order)._chosen()
            return self._polished(Fit(self.bins, rough, start.poles, start.trend, start.distorted), patience=1)

        subspace = self._subspace(record.slow, rough)
        fit = self._in_white_noise(subspace.all_poles(), rough)
        if record.lost.any():
            fit = self._across_gaps(fit, rough)
        if self._plain(fit):
            return fit
        lean = self._without_lone(fit, fit.gains < self._weighted_prices(fit))
        if lean is not fit and self._plain(lean := self._settled(lean, colour=False)):
            return lean
        tied = self._with_distortion(fit) if looks_white(fit.residual, fit.freedom, self.top_bin) else fit
        if tied.distorted and self.length(tied) < self.length(fit) - _CLEARLY:
            return tied
        if len(fit.poles) > FEW_TERMS:
            fit = self._parted(fit)
        from_above = self._polished(self._flattened(self._pruned(self._settled(fit), self.max_order)), patience=2)
        # Many terms that fit ambient noise can hold each other in place, so it starts from a few as well.
        if len(from_above.poles) <= FEW_TERMS and not from_above.noise.coloured:
            return from_above
        from_below = self._polished(Fit(self.bins, rough, subspace.main_poles(), 1).refined(tolerance=1), patience=1)
        return min(from_above, from_below, key=self.length)

    def _with_distortion(self, fit: Fit) -> Fit:
        """With the products of the largest swing in place of free terms, if one looks like its harmonic.

        Free terms that stand in for them blend with weak modes, and bias the swing's own pole. Coloured noise means
        that the model lacks more than this.
        """
        largest = terms.with_a_harmonic(fit, _BLENDED)
        if largest is None or 2 * len(fit.poles) + 5 > self.max_order:
            return fit
        pole = fit.poles[largest]
        rest = np.delete(fit.poles, largest)
        rest = rest[(np.abs(rest.imag[:, None] - products(pole)[1:].imag) > terms.NEAR * pole.imag).all(axis=1)]
        tied = Fit(self.bins, fit.noise, np.concatenate([[pole], products(pole), rest]), fit.trend, distorted=True)
        tied = self._polished(tied.refined(), patience=2)
        if abs(tied.poles[0].real) * self.bins.duration_s < _LEVEL:  # its drift has its own shape, and unfixes its pole
            return fit
        seen = terms.margins(tied)[HARMONIC] > 1 and terms.is_harmonic(tied)
        # Large swings do have harmonics, so this wins a near tie with a mode that happens to lie there.
        return tied if seen and not tied.noise.coloured and self.length(tied) < self.length(fit) + _CLEARLY else fit

    def _subspace(self, slow: Samples, rough: Noise) -> Subspace:
        return Subspace(slow / rough.level, self.record.rate / self.record.block, self.max_order)

    def _in_white_noise(self, poles: Poles, rough: Noise) -> Fit:
        """Grown from first guesses. Colour comes later, or it would be taken for the modes that are still missing."""
        fit = self._without_idle(Fit(self.bins, rough, poles, 1)).refined(tolerance=1)
        return self._grown(self._settled(fit, colour=False), colour=False)

    def _polished(self, fit: Fit, patience: int) -> Fit:
        """With what more pays, and without what does not."""
        fit = self._pruned(self._grown(self._settled(fit)), patience)
        while (flatter := self._flattened(fit)) is not fit:
            fit = self._pruned(flatter, patience)
        return fit

    def _parted(self, fit: Fit) -> Fit:
        """With one of the largest terms split, if that pays. In a crowd, the others hide that it is a blend."""
        if not self._has_room(fit):
            return fit
        guesses = [poles for k in np.argsort(-fit.sizes)[:3] for poles in self._split(fit, fit.poles[k])]
        return min([fit, *(self._variant(fit, poles, fit.trend, colour=False) for poles in guesses)], key=self.length)

    def _across_gaps(self, fit: Fit, rough: Noise) -> Fit:
        """Straight lines across gaps mislead the subspace. So it starts from nothing too, and from its own fit."""
        if self.record.lost.mean() < _FEW_LOST and self._plain(fit):
            return fit
        fits = [fit, self._in_white_noise(np.empty(0, dtype=complex), rough)]
        for start in fits[:2]:
            for _ in range(3):
                fits.append(self._in_white_noise(self._subspace(self._filled(start), rough).all_poles(), rough))
                if self.length(fits[-1]) > self.length(start) - 2:
                    break
                start = fits[-1]
        fit = min(fits, key=self.length)
        return self._off_aliases(fit) if self.record.long_gaps(2 * self.record.block).mean() > _FEW_LOST else fit

    def _off_aliases(self, fit: Fit) -> Fit:
        """With its terms moved to other places in the band, for as long as that pays."""
        aliases = Aliases(
            self.bins, self.record.top_hz, lambda f, poles: self._variant(f, poles, f.trend, colour=False)
        )
        for _ in range(_MOST_MOVES):
            lasting = np.count_nonzero(fit.poles.real * self.bins.duration_s > -3)  # many of them are ambient noise
            if not len(fit.poles) or lasting > FEW_TERMS or not self._has_room(fit):
                break
            if self.length(best := min(aliases.rivals(fit), key=self.length)) > self.length(fit) - 2:
                break
            fit = best
        return fit

    def _has_room(self, fit: Fit) -> bool:
        """Whether the order allows one more swing."""
        return bool(len(fit.poles) + np.count_nonzero(fit.poles.imag) + 2 <= self.max_order)

    def _filled(self, fit: Fit) -> Samples:
        """The slow samples, with the fit's values in the gaps as far as they stay within the data's range."""
        record, values = self.record, fit.values(np.arange(len(self.record.y)))
        reach = 2 * np.abs(record.bridged).max(axis=0)
        return record.block_means(np.where(record.lost, values.clip(-reach, reach), record.y))

    def _components(self, level: Floats) -> Record:
        """The mixtures of the channels that stand highest above their noise."""
        slow = remove_trend(self.record.slow, MOST_TREND - 1) / level
        mixing = np.linalg.eigh(slow.T @ slow)[1][:, -_MOST_CHANNELS:] / level[:, None]
        y, ones = self.record.bridged @ mixing, np.ones(_MOST_CHANNELS)
        y[self.record.lost.mean(axis=1) > 0.5] = np.nan
        return replace(self.record, y=y, scale=ones, channels=ones.nonzero()[0], width=len(ones)).standardised()

    def _prices(self, poles: Poles, gains: Floats) -> Floats:
        return terms.prices(poles, gains, self.bins.channels, self.bins.count)

    def _weighted_prices(self, fit: Fit) -> Floats:
        """Ambient noise passes most easily for weak sinusoids that last, and for twins of a mode.

        One of those may be real, and a crowd of them is not. So each raises the price of all.
        """
        poles, duration_s = fit.poles, self.bins.duration_s
        waving = poles.imag * duration_s > np.pi
        waving[TIED] &= not fit.distorted
        suspect = waving & (terms.shares(terms.energies(fit), waving) < 0.1) & (poles.real * duration_s > -3)
        prices = self._prices(poles, np.sqrt(fit.gains * fit.sizes))
        if not fit.noise.coloured:  # ambient noise, fitted down to the white floor, leaves nothing so far above it
            suspect &= fit.gains < _BEYOND_DOUBT * prices
        factor = max(2, int(suspect.sum()))
        if fit.noise.coloured or factor > 2:
            width = np.abs(poles.real) + np.pi / duration_s / 2
            overlap = np.abs(poles[:, None] - poles) < width[:, None] + width
            twins = waving & (overlap & waving & (fit.gains > fit.gains[:, None])).any(axis=1)
        else:
            twins = np.zeros(len(poles), dtype=bool)
        prices *= np.where(suspect, factor, 1 + twins)
        if fit.distorted:
            prices[TIED] = terms.amplitude_prices(poles[TIED], fit.gains[TIED], self.bins.channels)
        return prices

    def _crowded(self, poles: Poles, others: Poles) -> Indices:
        """How many of the others lie so near each pole that they can stand in for it."""
        reach = 3 * self.bins.omega[1] + np.abs(poles.real[:, None]) + np.abs(others.real)
        return np.count_nonzero(np.abs(poles.imag[:, None] - others.imag) < reach, axis=1)

    def _without_idle(self, fit: Fit) -> Fit:
        """Without the first guesses that explain next to nothing, before time is spent on moving them."""
        gains = fit.gains * fit.white.size / (fit.cost + 1e-300)
        return self._without_lone(fit, np.maximum(gains, fit.gains) < 0.6 * self._prices(fit.poles, gains))

    def _without_lone(self, fit: Fit, weak: Flags) -> Fit:
        """Without some weak terms. One beside another stays, for the two may only seem weak."""
        idle = weak & (self._crowded(fit.poles, fit.poles) == 1) if weak.any() else weak
        return fit.changed(poles=fit.poles[~idle]) if idle.any() else fit

    def _settled(self, fit: Fit, rounds: int = 3, steps: int = 30, tolerance: float = 0.02, colour: bool = True) -> Fit:
        """With the noise that its own residual shows, and the poles that are best under that noise."""
        for _ in range(rounds):
            residual, coverage = fit.residual / fit.noise.weight, self.bins.coverage
            if not colour or looks_white(residual, fit.freedom, self.top_bin):
                noise = white_noise(residual, fit.freedom, coverage)
            else:
                noise = coloured_noise(residual, fit.freedom, coverage, self.top_bin, terms.resonance(fit))
            reweighted = fit.changed(noise)
            fit = reweighted.refined(steps, tolerance)
            if reweighted.cost - fit.cost < 3:
                break
        return fit

    def _variant(self, fit: Fit, poles: Poles, trend: int, colour: bool = True) -> Fit:
        """Other terms, fitted just well enough to be compared."""
        return self._settled(fit.changed(poles=poles, trend=trend).refined(10, tolerance=0.5), 2, 5, 0.5, colour)

    def _plain(self, fit: Fit) -> bool:
        """Whether a few distinct, strong and decaying modes in white noise leave nothing to be tried."""
        count = len(fit.poles)
        if count > FEW_TERMS or not looks_white(fit.residual, fit.freedom, self.top_bin):
            return False
        if not count:
            return True
        doubt = np.sqrt(np.abs(fit.covariance.diagonal()).reshape(2, count).sum(axis=0))
        apart = np.abs(fit.poles[:, None] - np.append(fit.poles, 0))
        np.fill_diagonal(apart, np.inf)
        strong = terms.margins(fit) > 3
        return bool((strong & (doubt < 0.1 * apart.min(axis=1)) & (fit.poles.real < -2 * doubt)).all())

    def _pruned(self, fit: Fit, patience: int) -> Fit:
        """Take away the weakest term again and again, and return the best model on the way.

        It gives up after `patience` steps without a gain, or where all terms are safe. With `max_order` it does not.
        """
        best, shortest, misses = fit, self.length(fit), 0
        # Fewer terms leave more noise, so once that alone is longer than the best, nothing further on can win.
        while (
            len(fit.poles) > (fixed := TIED.stop * fit.distorted)
            and misses < patience
            and fit.noise.length + _LOUDNESS_COST * np.log(_QUIET) * self.bins.channels < shortest
        ):
            margins = (fit.gains / self._weighted_prices(fit))[fixed:]
            if patience < self.max_order and margins.min() > _SAFE and not fit.noise.coloured:
                break
            fit = self._with_trend(self._variant(fit, np.delete(fit.poles, fixed + margins.argmin()), fit.trend))
            misses += 1
            if (length := self.length(fit)) < shortest:
                best, shortest, misses = fit, length, 0
            elif not best.noise.coloured:  # the terms that may still go have to make up for this one
                dearest = np.sort(self._weighted_prices(fit))[::-1][: patience - misses]
                if length - shortest > dearest.sum():
                    break
        return best

    def _flattened(self, fit: Fit) -> Fit:
        """Without the polynomial terms that do not pay."""
        while fit.trend > 1 and self.length(flatter := self._variant(fit, fit.poles, fit.trend - 1)) < self.length(fit):
            fit = flatter
        return fit

    def _with_trend(self, fit: Fit, colour: bool = True) -> Fit:
        """With more polynomial terms, if they pay."""
        if fit.trend == MOST_TREND:
            return fit
        gains = fit.gains_of(self.bins.trend(MOST_TREND)[:, fit.trend :])
        worth = gains - self.trend_price * np.arange(1, len(gains) + 1)
        if worth.max() <= 0:
            return fit
        return min(fit, self._variant(fit, fit.poles, fit.trend + 1 + int(worth.argmax()), colour), key=self.length)

    def _grown(self, fit: Fit, colour: bool = True) -> Fit:
        """Add what is most like the residual, for as long as that pays."""
        fit, most = self._with_trend(fit, colour), len(fit.poles) + (self.max_order if colour else FEW_TERMS)
        while len(fit.poles) < most and self._has_room(fit):
            pole, gain = strongest_left(fit)
            # Beside another term, the residual shows only a part of what a new one would explain.
            crowded = self._crowded(np.array([pole]), fit.poles)[0]
            if gain < (0.6 if crowded else 1) * self._prices(np.array([pole]), np.array([gain]))[0]:
                break
            guesses = [np.append(fit.poles, pole), *(self._split(fit, pole) if crowded else [])]
            larger = min((self._variant(fit, poles, fit.trend, colour) for poles in guesses), key=self.length)
            larger = self._with_trend(larger, colour)
            if self.length(larger) >= self.length(fit):
                break
            fit = larger
        return fit

    def _split(self, fit: Fit, near: complex) -> list[Poles]:
        """With one term made two. Close modes that are fitted as one look like a single, more damped mode."""
        poles = fit.poles
        if (k := np.abs(poles.imag - near.imag).argmin()) < TIED.stop * fit.distorted:
            return []
        middle, step = poles[k] - poles[k].real / 2, 1j * max(0.6 * abs(poles[k].real), self.bins.omega[1] / 2)
        return [np.append(np.delete(poles, k), [middle + step, complex(middle.real, abs((middle - step).imag))])]


def _tempered(fit: Fit) -> Fit:
    """Fitted to the end, with no bin weighted far above those of the modes."""
    peaks = np.abs(fit.bins.omega - fit.poles.imag[:, None]).argmin(axis=1)
    return fit.changed(fit.noise.tempered(peaks[peaks > 0] if peaks.any() else peaks)).refined()


def _blurred(fit: Fit) -> Indices:
    """The largest swings, as far as the data fix them too loosely."""
    swings = terms.swinging(fit)
    large = np.flatnonzero(swings & (terms.shares(terms.energies(fit), swings) > 0.5))
    covariances = by_term(fit.covariance) * terms.excess_noise(fit)[:, None, None]
    return np.array([k for k in large if is_vague(fit.poles[k], covariances[k])], dtype=int)
