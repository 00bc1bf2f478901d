"""Every tuning number of the refinement loop and of height fields, each with its reason."""

# Refinement

# Distances fall with this power of a face's size. Smooth shapes reach 6 only in the limit, and kinks give 1.
CONVERGENCE_ORDER = 4.0
# A step aims this far below the bound, since no mesher gives just the sizes asked for.
AIM = 0.8
# How far one step may scale a face, and all faces on average: errors foretell little about sizes beyond that.
LEAST_RATIO, GREATEST_RATIO, LEAST_MEAN_RATIO = 0.35, 1.4, 0.5
# A round that leaves more than this share of the error is a setback, and so many in a row end the loop.
PROGRESS, MOST_SETBACKS = 0.9, 4
# A mesh with this share of the patch limit has no room left to grow.
NEARLY_FULL = 0.85
# Enough to go from one face to the limit in the smallest steps that count as progress.
MOST_ROUNDS = 30
