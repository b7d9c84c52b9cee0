"""A few points that the tests of points start from."""

import esm_model as esm

X = [7.25, 7.5, 7.125, 7.6586]
Y = [46.1, 46.2, 46.35, 45.9764]
Z = [812.5, -3.25, 1234.567, 4478.0]
POINTS = esm.PointCoverage.from_arrays(
    id="survey", x=X, y=Y, heights=Z, crs=4326, vertical_crs=5773
)
POINT_SET = POINTS.replace(points=POINTS.points.replace(kind="point-set"))
