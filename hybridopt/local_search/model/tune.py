import json, os
P = dict(iso=1.0, raw=3.0, diag=10.0, more=2, r0=0.25, bad=2.0, grow=2.5, shrink=0.5, null=0.003, kap=1e-9, kgeo=1e-2, self=1.0, low=0.1, keep=0.5, metric=0.2, floor=3.0, clip=0.4, cap=800, pen=1.5, mem=3, inner=5, stop=0.01)
P.update(json.loads(os.environ.get("TUNE", "{}")))
