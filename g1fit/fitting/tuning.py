"""Every tuning number of the refinement loop and of height fields, each with its reason."""

# Refinement

# Distances fall with a power of a face's size, which each round measures: at least as on rough ground, at most as on
# a smooth shape under quintics, and until it is known with the middle one.
LOWEST_ORDER, CONVERGENCE_ORDER, HIGHEST_ORDER = 2.0, 4.0, 6.0
# A step aims this far below the bound, since no mesher gives just the sizes asked for.
AIM = 0.8
# How far one step may scale a face, and all faces on average: errors foretell little about sizes beyond that.
LEAST_RATIO, GREATEST_RATIO, LEAST_MEAN_RATIO = 0.35, 1.4, 0.5
# A round that leaves more than this share of the error is a setback, and so many in a row end the loop; so does
# a mesh that has grown by this factor in them.
PROGRESS, MOST_SETBACKS, FUTILE_GROWTH = 0.9, 5, 8
# A goal that is met with less than this share of its bound gets another round, for a quarter fewer patches or more.
WORTH_TRIMMING = 0.4
# Within this factor of the goal, a mesh of so many faces only has its worst halved, if they are at most this share.
# Meshing it afresh would cost as much, and break the bound in new places.
NEAR, MANY_FACES, FEW_SHARE = 5.0, 100, 0.06
# Where no user set the goal, a result within this factor of it is not worth the largest round over again, and a
# step may scale faces by this much more: errors on rough ground fall slowly, and short steps would be many.
LEEWAY, LONG_STEP = 1.3, 0.5
# A mesh with this share of the patch limit has no room left to grow.
NEARLY_FULL = 0.85
# Enough to go from one face to the limit in the smallest steps that count as progress.
MOST_ROUNDS = 30

# Blunders

# Standard deviations. Normal noise goes this far once in 26 million points.
BLUNDER_DISTANCE = 5.5
# Enough neighbours to fix a plane and its scatter, and few enough for the ground to be nearly one.
BLUNDER_NEIGHBOURS = 16
# A neighbour backs a point if it is off to the same side by this share of the point's distance. Two backers make a
# line, which is a feature; one more is asked where this share of all points are blunders, two more at four times it.
BACKING, FEWEST_BACKERS, COMMON_BLUNDERS = 0.5, 2, 0.004
# Rounds in which a plane sheds the blunders among its own points.
REWEIGHTINGS = 3

# The ground

# A window holds a few cross-sections of a road, and its likelihood can tell three parameters; its cost grows with
# the cube. Its spline is relied on in its core, and there is one to every so many points, so that cores overlap.
WINDOW_POINTS, CORE_POINTS, WINDOW_SPACING = 40, 16, 8
# Powers of the covariance: from rough ground, as of a random walk, to the smoothness of a cubic spline.
POWERS = (1.0, 1.5, 2.0, 2.5, 3.0)
# Up to this power the nearest points hide the further ones, so a window in which no stretch is sought needs only so
# many. On fractal ground that adds under 1 % to the error; at higher powers it would add several.
ROUGH_POWER, ROUGH_WINDOW_POINTS = 1.5, 28
# Where a stretch cuts the error by this factor the points lie in strings, between which the ground is straight.
STRING_GAIN, STRING_POWER = 2.0, 1.0
# Windows that choose the power and the usual nugget: their 1,000 core points know the error to a few per cent.
PROBED_WINDOWS = 64
# Noise is at most so many times the median error of an interpolant; normal noise is about 1.3 times it.
MOST_NOISE = 2.0
# Log-likelihoods that differ by less than this in each window count as equal.
INDIFFERENCE = 0.3
# Weights count up to this factor from their median; beyond it they would only cost digits.
WEIGHT_RANGE = 1e3
# Below this the rounding of the covariances would outweigh the nugget.
LEAST_NUGGET = 1e-10
# Directions in which a window's grain is first sought. Then come grids round the best, each with the reach and the
# count of its angles and of its curvatures, to a third of a degree and a radius 1.4 times the window's.
GRAIN_DIRECTIONS, GRAIN_GRIDS = 33, ((0.1, 7, 0.3, 13), (0.03, 7, 0.04, 7), (0.01, 5, 0.01, 5))
# Of profiles about equally even, the straighter grain is taken.
BEND_PRICE = 0.5
# Along the grain, logarithms of the stretches that are tried, with the usual nugget and this share of it.
GRAIN_STRETCHES, GRAIN_NUGGET = (1.0, 2.0, 3.5), 1e-3
# The steps of the search that follows, and the factor by which it moves a nugget.
STRETCH_STEPS, NUGGET_STEP = (0.8, 0.4), 10.0
# Standard deviations of the priors on those logarithms. They only break near ties.
USUAL_STRETCH, USUAL_NUGGET_CHANGE = 1.5, 3.0
# The log-likelihood that the search gains on average in mere noise, and on natural ground. Above the second, every
# window is searched, and above the first if there are so few.
NOISE_GAIN, CHANCE_GAIN, FEW_WINDOWS = 2.0, 7.0, 1000
# Else a window whose error is so many times the usual one gets its own nugget, and its own stretch.
STANDING_OUT = (2.0, 8.0)
# There a stretch is kept only if it gains this much, which chance does in fewer than one window in a thousand.
PLAIN_GAIN = 12.0
# Windows blended at a place; the share of a radius over which the nearest has no special say; the least share.
BLENDED_WINDOWS, BLEND_SOFTNESS, LEAST_SHARE = 5, 0.3, 0.01
# Distances from a window's middle, in standard deviations of its points. A disc of points ends at 2.
TRUSTED, DISTRUSTED = 2.0, 3.2
# A spline may leave its window's heights by this share of their range: enough for a summit between points, and
# too little for a lip beside a ditch.
LOCAL_OVERSHOOT = 0.03
# Level lines at so many heights are contours, which are drawn on smooth ground and not along its breaks.
FEWEST_CONTOURS = 4
# In a gap the ground is doubtful by this share of the usual slope, times the distance from the nearest point.
GAP_DOUBT = 0.5
# Above so many points, up to twice as many windows' centres stand in for them in the triangulation: only gaps see it.
MOST_TRIANGULATED = 10_000
# Radians. A triangle on the hull with a wider angle than these 150 degrees is at least 7 times as long as it is high.
SLIVER_ANGLE = 2.62
# Points at the rim whose plane, if they have one, goes on beyond it: enough to reach a road's third string.
RIM_POINTS = 20
# Ties are broken by moving points this share of the site: far above rounding, and far below any survey's precision.
SHAKE = 1e-7
# Points along lines: at most about so many, and no piece longer than this part of the site.
MOST_LINE_POINTS, FEWEST_LINE_PIECES = 30_000, 40
# A drawn line is as certain as so many surveyed points.
LINE_CERTAINTY = 100.0
# The error of lines and faces, as a share of the usual rise between neighbours: a tenth of a contour interval or so.
LINEWORK_ERROR = 0.1
# Points closer than this share of the distance to the eighth next are at one position: they tell nothing of shape.
SAME_POSITION = 1e-3
# Fewer positions cannot show noise, and the surface passes through them.
FEWEST_SITES = 10
# Windows whose errors stand for all: a few thousand points, since a few large errors make up most of an RMS.
MEASURED_WINDOWS = 400

# Patches

# The mesh to start from: enough to show where detail is, and quick to solve.
FIRST_FACES = 25
# Up to this power of the ground, the mesh to start from is foretold from cells of so many points: five to each
# unknown. They must cover this share of the outline, since a gap gets the face sizes of the ground beside it.
FORESEEN_POWER, CELL_POINTS, CELL_COVER = 2.0, 80, 0.8
# A cell leaves 2 to 4 times the squares that a face of its size misses, on fractal ground. The least errs towards
# more patches, which cost less than another round.
CELL_EXCESS = 2.0
# A face between close creases counts as this share of its long side: that is what a size field can shorten.
SLIVER = 0.75
# Where points are few the ground fills in, at so many nodes each way: one more than a quintic has coefficients.
FILLING_NODES = 7
# On an empty patch it weighs as much as so many points, several for each unknown, so that no patch follows noise.
# Its weight ends where a node's cell has so many points of its own.
FILLING_WEIGHT, FILLED_CELL = 72.0, 3.0
# A patch gets none if its cells want at most this share of it: those in its corners are small enough for chance.
FEW_EMPTY_CELLS = 0.1
# Points cover a patch that wants less than this share of it: about six points to each unknown.
COVERED = 0.5
# However doubtful, it keeps this share of its weight, which holds the equations well clear of rounding.
LEAST_WEIGHT = 1e-6
# This share of the weight that doubt takes goes into a price on ripples. More would round off the kinks beside a gap.
RIPPLE_PRICE = 0.25
# The share of a patch's unknowns that make its ripples: 20 of a quintic's 36 terms are above cubic.
RIPPLE_UNKNOWNS = 0.55
# The price of ripples on the roughest ground, in the ground's own weight. Less leaves knife edges among rocks.
CREST_PRICE = 3.0
# The order with which the missed shape falls on ground of each power: 1 + power / 2, until it is smooth enough for
# the patches' degree to tell.
ORDERS = (1.5, 1.75, 2.0, 3.0, 4.0)
# Doubt ends at this share of the range of heights, so that even the widest gap stays quiet.
GREATEST_DOUBT = 0.15
# The squares of missed shape that a face may have per unknown, in the ground's squared error. In a dense cloud that
# balances them with the noise that the unknowns take up; among few points it adds 2 % to the error.
MISSED_SHAPE = 0.15
# Where a sample's point stands for more than so many, that allowance shrinks in step, which gave the least error on
# noisy fractal ground; but only to this share, below which a sample cannot tell shape from chance.
UNSEEN_POINTS, LEAST_ALLOWANCE = 2.5, 0.25
# The noise that a surface takes up is alike at two places by exp(-this · distance² / area per unknown). Measured on
# pure noise: scattered, gridded and in tracks.
LIKENESS_FALL = 2.2
# That error is what plain splines have, but at most so many times what the stretched ones have.
UNCLAIMED_GAIN = 3.0
# That error is at least this share of the relief among a few neighbours: exact kinks are met to a few per cent.
RELIEF_ERROR = 0.4
# That spares patches, which a survey of fewer positions than this can afford; its share falls with the root of theirs.
LARGE_SURVEY = 1500
# In that measure no point counts for more than so many ordinary ones, whatever its weight in the fit.
GREATEST_SAY = 4.0
# Nowhere may the surface be farther from the ground than so many times that error.
FARTHEST = 3.0
# A face that seems to miss nothing counts as missing this share of the mean, which keeps its size in bounds.
QUIET_SHARE = 0.01
# With so many points for each unknown, a patch's own deviations tell the error at new points.
DENSE = 4.0
# Without a target, refinement ends at this share of the range of heights.
RESOLUTION = 2e-5
# Shares of the range of heights by which the ground and the surface may leave it. Between the envelope's nodes,
# so many each way on a patch, the surface can go a little further.
GROUND_OVERSHOOT, OVERSHOOT, ENVELOPE_NODES = 0.1, 0.16, 19
# A surface that goes further than this share gets a warning.
WARNED_OVERSHOOT = 0.2
# Points within this share of their range of one plane are that plane, which goes on beyond them.
PLANAR = 0.1
# Marks across a patch on lines and faces, for fitting and for the final measure. Round the worst, the measure looks
# twice more, each time so much closer.
FITTED_MARKS, CHECKED_MARKS, ZOOM = 10, 16, 4
# So much larger can a distance be between those marks.
UNSEEN = 1.005
# A line across a patch weighs as much as so many points: about what the filling has in a strip along it.
LINE_WEIGHT = 24.0
# So many facets get marks of their own. More are so small that their vertices speak for them.
MOST_FACETS = 50_000
# An arc sags by an eighth of its turn times its width; a doubly curved shape by up to this much more.
CHORD_MARGIN = 1.5
# The chord error of a facet is a height; it grows with the slope only until the normal rises by this much.
STEEPEST_FACET = 0.2
# Under tension, slope outweighs closeness over lengths below this part of a patch, where the patch misses this
# share of its relief. Some bending remains at full tension, or the surface would form a cusp at every point.
TAUT_PARTS, RINGING, MOST_TENSION = 10.0, 0.08, 0.95

# Tolerances

# Setbacks in a row before a target is given up. Faces at a survey's close pair of points halve many times to no gain.
PATIENCE = 8
# The largest deviation is about so many times the RMS one.
CREST_FACTOR = 3.0
# Between the points, the surface stays within the target plus so many times the ground's error there.
GUIDE_ERRORS = 2.0
# In a gap, plus this share of the doubt. Large patches would else meet the points on a shore by digging pits beside it.
GAP_SLACK = 0.5
# Tightening can be counted on for the first factor, and is not tried beyond the second.
TIGHTENING_GAIN, TIGHTENING_REACH = 1.25, 2.5
# Shares of a bound: from where a point is watched, and where it is pulled to.
WATCHED, PULLED_TO = 0.7, 0.93
# Factorisations with ever stronger pulls, and the steps on each.
TIGHTENINGS, TIGHTENING_STEPS = 8, 25
# Noise shows where there are so many positions, and a point's own height is under this share of the ground there.
FEWEST_NOISY_SITES, NOISY_LEVERAGE = 60, 1 / 3

# Clouds larger than their sample

# Points in the first sample, in the largest, and in a cloud that is taken whole rather than sampled again.
FIRST_SAMPLE, LARGEST_SAMPLE, TAKEN_WHOLE = 40_000, 1_500_000, 120_000
# So is one of up to so many times the new sample: that costs less than the pass and the solve which it spares.
NEARLY_WHOLE = 1.5
# Sample points per face: the fewest that can stand for more, how many a new sample takes, and how many it takes for
# a mesh at the patch limit, which is the fewest and three standard deviations.
THIN_SAMPLE, AMPLE_SAMPLE, LAST_SAMPLE = 60, 150, 90
# A new sample has at least this share of the cloud, so that few passes go into sampling.
LEAST_SAMPLE_SHARE = 0.02
# A sample misses the very worst points, so on it a tolerance is this much narrower.
SAMPLE_MARGIN = 0.85
# Between these counts a further pass becomes dearer than more patches, until this share of the room that the noise
# leaves within a tolerance is kept in reserve.
DEAR_PASSES, CAUTION = (1e6, 1e7), 0.5
# Passes that look for points beyond the tolerance, and how many of the worst each brings back.
INSPECTIONS, MOST_OFFENDERS = 4, 3000
