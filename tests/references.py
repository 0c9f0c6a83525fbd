"""Values computed independently of this package.

BB84 and the trine agree with those published for GuessworkQuantumSideInfo.jl.
"""

import numpy as np

from guesswork import Ensemble
from guesswork.ensembles import antiprism, bb84, sic, solid, trine

# Ensemble, cost, value to 1e-11, closed form.
UNIFORM_QUBIT = [
    (solid("tetrahedron"), None, 1.8545027756321, "5/2 - sqrt(15)/6"),
    (solid("octahedron"), None, 2.5139867028167, "7/2 - sqrt(35)/6"),
    (solid("cube"), None, 3.1771243444677, "9/2 - sqrt(7)/2"),
    (solid("icosahedron"), None, 4.5081376073701, "13/2 - sqrt(2552*sqrt(5)/5 + 1144)/24"),
    (solid("dodecahedron"), None, 7.1740693506348, "21/2 - sqrt(11864*sqrt(5)/3 + 8856)/40"),
    (solid("truncated_tetrahedron"), None, 4.5069565428164, "13/2 - sqrt(143)/6"),
    (solid("cuboctahedron"), None, 4.5104439356144, "13/2 - sqrt(570)/12"),
    (
        solid("truncated_cube"),
        None,
        8.5062097865652,
        "25/2 - sqrt(209920*sqrt(2)/17 + 327872/17)/48",
    ),
    (solid("truncated_octahedron"), None, 8.5095600353957, "25/2 - sqrt(2293)/12"),
    (
        solid("rhombicuboctahedron"),
        None,
        8.5059420443919,
        "25/2 - sqrt(208384*sqrt(2)/17 + 330128/17)/48",
    ),
    (solid("icosidodecahedron"), None, 10.5070444247048, "31/2 - sqrt(20056*sqrt(5) + 44900)/60"),
    (
        solid("truncated_icosahedron"),
        None,
        20.504503921967,
        "61/2 - sqrt(35060328*sqrt(5)/109 + 78421368/109)/120",
    ),
    (bb84(), None, 1.7094305849579, "5/2 - sqrt(10)/4"),
    (trine(), None, 1.4226497308104, "2 - sqrt(3)/3"),
    (antiprism(5, 0), None, 2.0040406860469, None),
    (antiprism(17, 0), None, 5.5599963869987, None),
    (antiprism(8, 0.3), None, 2.9572956424605, None),
    (antiprism(8, 0.9), None, 3.0393070559943, None),
    (antiprism(10, 0.5), None, 3.6944615917129, None),
    (antiprism(10, 0.8), None, 3.755333046834, None),
    (solid("cube"), [-9, -4, -1, 0, 0, 1, 4, 9], -2.7988092706244, None),
]

# Ensemble, cost, value to 1e-6.
GENERAL = [
    (bb84().with_priors([0.4, 0.3, 0.2, 0.1]), None, 1.4),
    (bb84(), [1, 4, 9, 16], 3.5471529),
    (bb84(), [0, 1, 1, 1], 0.5),
    (trine(), [0, 1, 1], 0.3333333),
    (Ensemble.from_kets(np.eye(3)), None, 1.0),
    (bb84().tensor(Ensemble([np.diag([0.7, 0.3])])), None, 1.7094306),
    (sic(3), None, 3.1827262),
    (trine().tensor(trine()), None, 2.3208568),
    (bb84().tensor(bb84()), None, 3.7654022),
    (bb84(), [1, 2, 3, 5000], 1.74997499),
]

# Ensemble, value to 1e-6.
WORST_CASE = [
    (Ensemble.from_bloch([[0, 0, 1], [1, 0, 0], [0, 0, -1]]), 1.4278775),
    (bb84(), 1.7094306),
]
