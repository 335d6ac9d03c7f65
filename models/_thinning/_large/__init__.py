"""Likelihoods of thinning models at a cost that does not grow with the counts.

A count is a sum of independent parts, so its generating function G is their product. Multiplying
every part's probabilities by exp(tilt * value) gives parts of the same families, and the tilt can
be chosen to put the sum's mean at the observed count, however far in a tail that lies. There the
inverse Fourier transform of G has full relative accuracy, and needs only a dozen or two frequencies
because the tilted law is close to normal. For the same reason, a sum over a hidden count needs
only every h-th value, with h a fraction of its standard deviation.

Arrays whose last axis has length 1 + k hold a value, then its derivatives in the k parameters. The
arrivals are negative binomial, given by their mean and their excess, variance / mean - 1. That
includes the Poisson and geometric laws.
"""
