"""Every tuning number of scans, from the choice of method to the fit, each with its reason."""

import numpy as np

# Height field or not

# Triangles whose plan is this share of their area stand upright. Up to this share may face down, as under eaves.
LEAST_PLAN, OVERHANG = 1e-4, 0.05
# Fewer points show no layers, and give no triangles.
LEAST_CLOUD = 300
# The sparse and the dense sample, and the places at which each is tried.
SHAPE_SAMPLES, SHAPE_PROBES = (5000, 200_000), 500
# A cloud that is this low for its width is land, if it is in a LAS file or this many widths from the origin.
FLAT_SURVEY, MAP_DISTANCE = 0.3, 50
# Heights of this many times the width are in another unit, as metres are beside degrees.
MIXED_UNITS = 30
# Layers leave this share of the local heights to no slope, and scatter by this share of the diagonal.
UNEXPLAINED, LAYER_GAP = 0.5, 0.007
# A cup has layers under this share of its points. Its sheets are thinner than this; foliage measures over 0.4.
LAYERED_SHARE, SHEET_THICKNESS = 0.25, 0.25

# Clouds

# Enough neighbours for a steady plane, and few enough to stay on one side of a wall.
NEIGHBOURS = 16
# The grid cannot resolve more points than these. Thinning for noise ends at this thickness, or at so few points.
CLOUD_POINTS, CLEAR_THICKNESS, LEAST_THINNED = 120_000, 0.3, 3000
# A stray's neighbourhood is this much wider than others. Chance alone gives 1.6 at most.
STRAY_RADIUS = 2.5
# Single normals that the tree got wrong are outvoted in this many rounds.
VOTING_ROUNDS = 2
# A cell, in neighbourhood radii, is a little under the points' spacing. The least side suits small clouds, the margin
# leaves room for caps, and the count bounds the time. The blur, in cells, closes the gaps between points.
GRID_CELL, LEAST_GRID_SIDE, GRID_MARGIN, GRID_CELLS, GRID_BLUR = 0.35, 40, 0.05, 4e6, 0.7
# How hard the points hold the level, and the steps after which it no longer moves by a tenth of a cell.
SCREENING, SCREENING_STEPS = 0.5, 10
# In radii: a hole has a core farther from all points than chance allows, and ends one spacing from them.
HOLE_CORE, HOLE_RIM = 1.3, 0.45
# Rounds that smooth a cut boundary over about one radius.
CALMING_ROUNDS = 60

# Mending

# A part with less than this share of the largest one's area is a speck. A few strays give a cloud larger ones.
SPECK_AREA, CLOUD_SPECK_AREA = 5e-4, 5e-3
# An opening of more than this share of its part's area is the edge of a sheet; a hemisphere's has a half.
GREATEST_HOLE = 0.4
# A cap's edges are no shorter than its rim over this; halving reaches that in so many rounds.
CAP_EDGES, CAP_ROUNDS = 80, 8
# In units of the root of the area: loose creases shorter than this are noise, and corners are judged from this far.
SHORTEST_CREASE, CORNER_REACH = 0.03, 0.02
# In degrees, the turn that makes a corner. A lower crease angle lowers it, but not to the turns of a coarse circle.
CORNER_TURN, LEAST_TURN = 50.0, 30.0

# Edits of triangles; lengths are in units of the size wanted there

# Far enough apart that halving a long edge seldom makes short ones.
SHORTEST_EDGE, LONGEST_EDGE = 0.8, 1.7
# How far one edit may move the surface: in a fine mesh, in one of cells, and to meet a count of patches.
FINE_DEPTH, COARSE_DEPTH, LAST_DEPTH = 0.25, 0.5, 0.8
# What such a move costs beside the length of the edge, so that ridges go last.
DEPTH_COST = 4.0
# How far a face may turn in one collapse, and how far two may bend: as much as round a tube of three.
GREATEST_TURN, GREATEST_BEND = np.radians(75), np.radians(120)
# A crease keeps a vertex where it turns by more. The chord past it would span twice that, and at half a circle nothing
# tells which side of a bore it stands for.
GREATEST_CREASE_TURN = np.radians(75)
# A triangle lower than this share of its length is a sliver.
LEAST_SHAPE = 0.08
# Edges this short go whatever becomes of their faces: at once, and when nothing else is left to do.
SLIGHT_MOVE, FORCED_MOVE = 0.08, 0.3
# A batch that removes less than these shares of the faces is followed by flips, or is the last.
SLOW_BATCH, LAST_BATCH = 0.08, 0.02

# Cages

# The guide resolves cages of some thousand patches. A wave needs four edges to its length.
GUIDE_VERTICES, EDGES_PER_CELL = 10_000, 4.0
# Curvature is averaged over so many rings. Below that of a sphere of the same area it does not matter, and sizes
# follow it by a power between that for an even distance (0.5) and an even angle (1).
CURVATURE_ROUNDS, GENTLE_CURVATURE, CURVATURE_POWER = 3, 4.0, 0.7
# Patches to a cell's area, as measured; and the growth of sizes with distance that few irregular vertices can follow.
PATCHES_PER_CELL, GRADING = 3.9, 0.4
# Directions follow curvature that is blurred over this share of a cell, with this weight, where it is this clear.
CURVATURE_BLUR, CURVATURE_PULL, CLEAR_BENDING = 0.3, 2.5, 0.5
# Per cell, the weight of the last round, which carries news over a few cells; and the rounds until all has settled.
FIELD_INERTIA, FIELD_ROUNDS, WAVE_INERTIA, WAVE_ROUNDS = 1.0, 10, 0.4, 25
# A lattice is cheap beside a fit, so several are tried, at scales that differ by this much.
LATTICE_TRIES, SCALE_JITTER = 4, 0.04
# Two sites closer than this are one.
SHORTEST_CELL_EDGE = 0.5
# Beyond these, two triangles make no usable quad. Lying along the lattice is worth this much of being square.
GREATEST_CELL_BEND, WIDEST_CELL_ANGLE, ALIGNMENT_MERIT = np.radians(95), np.radians(165), 0.5
# Rounds of pairing, and what a surplus edge at a vertex adds to the merit in each.
PAIRING_ROUNDS, VALENCE_PRICE = 4, 0.12
# A vertex with this sum of angles is no tip.
FLAT_VERTEX = np.radians(330)
# Relaxing evens out a few rings. Neighbours draw a vertex this much harder than a usual share of the scan does.
RELAXING_ROUNDS, RELAXING_STEP, NEIGHBOURS_CLAIM = 8, 0.6, 1.5
# In sharing out the scan, a right angle between normals counts as about this share of a cell.
OWN_SIDE = 0.2
# A corner within 12 degrees of flat or shut is about to fold.
LEAST_CORNER_SINE = 0.2
# Beside the logarithm of a cage's gaps: the cost of the share of irregular vertices, and of each such corner.
IRREGULAR_COST, BENT_COST = 1.5, 0.05

# Matching

# A right angle between normals counts as about a patch's width. So many triangles are enough to find the right side.
FACING_WEIGHT, FACING_SAMPLES = 1.0, 30_000
# The cosine between normals below which a match is on the wrong side: of a wall, or, if there are any, of a crease.
LEAST_AGREEMENT = (-0.1, 0.4)
# Feet need to be right only to the square of this, since distances are taken from tangent planes.
ROUGH_STEP = 0.05
# Measured distances are right to the cube of this, in patch widths: to a billionth.
FINE_STEP = 1e-3
# Points whose feet one thread finds at a time: enough that it seldom waits for the interpreter.
FEET_BATCH = 20_000
# The share of the points, and the least number, that are sought again because they seem the farthest off.
DOUBTED_SHARE, LEAST_DOUBTED = 0.04, 200
# That goes on until fewer than this share come closer than this part of their distance: too few to move an RMS.
FEW_MENDED, MENDED_DISTANCE = 0.002, 0.9
# A scan goes on beyond a drawn boundary where this share of a patch's points is this many widths beyond it.
ONWARD_SHARE, BOUNDARY_REACH = 0.05, 0.75
# Points spread over triangles (least, most), those that judge a trial, and those on the finished surface.
SPREAD_POINTS, POOL_POINTS, SURFACE_POINTS = (30_000, 100_000), 40_000, 50_000
# Facets that bend by more are an edge, not chords of a curve; a circle of 12 sides bends by 30 degrees.
GREATEST_CHORD_BEND = np.radians(35)
# Facets that ripple less than this, in units of the root of the area, are about as exact as a usual fit. They are
# taken as the shape, since a guess at what lies between their corners would be no better.
FINE_CHORDS = 3e-4
# That guess may use up this share of a tolerance.
LIFT_SHARE = 0.3

# Fitting

# What a move along the surface counts, beside one across it. At 0 nothing would hold the parametrisation.
SLIDING_WEIGHT = 0.01
# Steps of conjugate gradients per round, and the points' weight in their preconditioner: between those two.
SLIDING_STEPS, PRECONDITIONING = 8, 0.2
# In patch widths, the waves that are halved in the first rounds, and at last: about the shortest that a quintic holds.
# The very first irons out the crumples of a cage that was made here. A drawn one skips it, and keeps its thin tips.
APPROACH_RIPPLES, LEAST_RIPPLE = (1.8, 1.1, 0.7, 0.4), 0.22
# A far surface moves in waves this many gaps long. They shorten by the second number in each round at least, and
# rounds go on while each leaves less than the third of the gap.
STIFF_GAPS, SOFTENING, CLOSING = 8.0, 0.7, 0.8
# Points per patch, which has about 16 unknowns: to approach, to judge a cage, and to finish. The last is for all.
ROUGH_POINTS, TRIAL_POINTS, FINAL_POINTS, LEAST_POINTS = 24, 40, 80, 8000
# Where noise is this share of the deviation, so many times more points are needed to average it out.
NOISY, NOISY_FACTOR = 0.6, 4
# Rounds to judge a cage, and to finish. Sliding gains a few per cent in each.
# A small cage gets more, until so many patches have been solved for.
ROUNDS, FINAL_ROUNDS, FINAL_PATCHES = 3, (4, 6), 2000
# The bending and the weights change so little that one factorisation can precondition so many rounds.
ROUNDS_PER_FACTOR = 4
# A point this many RMS off counts double, which lowers the peaks at little cost; but none counts without bound.
PEAK_RATIO, GREATEST_PEAK_WEIGHT = 5.0, 20.0
# It keeps this share of that extra weight for the next round, or the surface would let go of it again.
PEAK_MEMORY = 0.85
# The surface's own samples, beside the scan's: in the approach, and later, when they only guard what no point holds.
# Triangles that were made from a cloud are only a guess, and count fully only far from its points.
BACKWARD_APPROACH, BACKWARD_TO_MESH, BACKWARD_TO_CLOUD = 0.5, 0.05, 0.01
# In the approach too: where they round off an edge, they would crumple the patches between them and the points.
GUESSED_APPROACH = 0.1
# A line counts as a strip of so many patch widths. A cloud's edge is a guess, and must give way to its points.
LINE_WIDTH, GUESSED_LINE = 0.25, 0.04
# A corner of the scan's lines counts as this share of each patch there.
CORNER_SHARE = 0.2
# A surface sample counts half when it is this many patch widths from the scan.
TRUSTED_GAP = 0.6
# Shorter waves than this, in patch widths, come in over several rounds, so that the feet can follow.
# That length shrinks from the first number to the second: in judging a cage, and on to `LEAST_RIPPLE` in finishing.
TRIAL_CALM, FINAL_CALM = (0.5, 0.32), (0.32, 0.22)
# A pinch is where the shortest tangent is under this share of the mean one, and under this share of what it once was.
PINCHED, CLOSED_SHARE = 0.4, 0.8
# The price of a pinch's change, beside that of a miss; both in patch widths. More would blunt sharp edges.
PINCH_PRICE = 1.0
# No pinch counts as tighter than this, which keeps its price far from the limits of rounding.
SHUT = 0.02
# A patch's least area element may fall to this share of its mean, as it must along an edge that is nearly sharp.
LEAST_REGULARITY = 0.06
# What is left of a change, step by step, around a patch that it would fold.
FADINGS = (0.5, 0.5, 0.4, 0.0, 0.0)
# Sharp edges follow the scan too, and are only a little stiffer than the patches beside them.
CURVE_WEIGHT = 0.3
# For its stiffness no patch is narrower than this share of the median. Inertia holds what nothing else does.
LEAST_WIDTH, INERTIA = 0.1, 1e-4
# Smoothing is searched in these steps, up to where a part is one stiff piece, unless the error grows by more.
SMOOTHING_STEP, GREATEST_SMOOTHING, HARMLESS = 5.0, 1e-3, 1.002
# Smoothing may leave the points this much farther off than their noise, whose estimate is a little low.
NOISE_MARGIN = 1.05
# Where a fit crumples in at most this share of its patches, those resist waves this many times longer.
FEW_FAULTS, IRONING = 0.05, 4.0
# A patch is astray this many of its widths and this many usual distances from the scan: more than a patch that rounds
# off an edge leaves, and twice the usual peak. This share of the points is within the usual distance, about an RMS.
ASTRAY_WIDTH, ASTRAY_RATIO, USUAL_SHARE = 0.25, 30.0, 0.8
# Each round leaves about a third of the gap between a cage and its limit.
WIDENING_ROUNDS = 3

# The search for a cage

# Without a goal: this RMS, as a share of the diagonal, is a good scanner's; CAD programs handle so many patches well.
USUAL_RMS, USUAL_LIMIT = 2e-4, 1500
# The usual ratio of the largest distance to the RMS, and an RMS that no count of patches reaches.
PEAK_TO_RMS, UNREACHABLE = 15.0, 1e-6
# Noise reaches this many standard deviations. The goal is no finer than this share of the facets' ripple.
NOISE_REACH, CHORD_SHARE = 4.5, 0.7
# Nor is it finer than this share of the noise: by chance alone, a perfect fit seems 0.12 to 0.17 of it off.
NOISE_SHARE = 0.2
# A cloud is not given more unknowns than it has points. A ball needs the second number of patches.
POINTS_PER_PATCH, LEAST_PATCHES = 15, 24
# The first cage turns by this many radians in a cell, and is small enough to be quick.
CELL_TURN, MOST_FIRST_PATCHES = 1.5, 600
# Cages for a given count, and at most for no goal: the gain is small after that.
LEAST_CAGES, MOST_CAGES = 3, 5
# So many cages that fold or pass through themselves do not count. On thin walls half do, and more would only take time.
SPARE_CAGES = 1
# Beyond the least number, no cage is drawn once so many patches have been fitted.
# A search that has to find the count as well needs the second number.
TRIED_PATCHES = (1500, 2500)
# Triangles from a cloud have their bends blurred, so sizes follow what is left by a higher power.
CLOUD_SHARPENING = 1.5
# However small their errors, cells grow no further beyond what the curvature suggests, or limbs would be lost.
# A cloud's errors say less, since few points fall on a small patch.
GREATEST_GROWTH = (1.3, 1.0)
# Rings of the guide over which the sizes asked for by single patches are blended.
SIZE_ROUNDS = 6
# Finishing gains no more than this factor, so a trial that is further from its goal is not finished.
PROMISING = 1.3
# Halving a face gains this factor even at a sharp edge.
NEAR_GOAL = 2.0
# A drawn face is split if it should shrink below this. Faults that outlast so many splits are the scan's.
SPLITTING_RATIO, MENDING_ROUNDS = 0.95, 2
