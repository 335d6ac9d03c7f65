"""A fitted pool as plain values, which is what a pickle holds."""

from dataclasses import fields
from typing import Any

from .._series import CountSeries
from ..models._exposure import Exposure
from ._baseline_terms import Terms
from ._left_out import LeftOut
from ._members import Member, MemberFit, Memory
from ._weighted_pool import Pool


def stored_pool(pool: Pool) -> dict[str, Any]:
    terms = {field.name: getattr(pool.terms, field.name) for field in fields(Terms)}
    terms["holidays"] = pool.terms.holidays is not None
    terms["exposure"] = pool.terms.exposure and pool.terms.exposure._asdict()
    fits = [
        fit._asdict() | {"member": fit.member._asdict() | {"memory": fit.member.memory._asdict()}}
        for fit in pool.fits
    ]
    left_out = pool.left_out._asdict()
    return {"terms": terms, "fits": fits, "left_out": left_out, "n_explained": pool.n_explained}


def restored_pool(stored: dict[str, Any], series: CountSeries) -> Pool:
    terms = dict(stored["terms"])
    terms["holidays"] = series.timeline if terms["holidays"] else None
    terms["exposure"] = terms["exposure"] and Exposure(**terms["exposure"])
    fits = []
    for fit in stored["fits"]:
        member = Member(**fit["member"] | {"memory": Memory(**fit["member"]["memory"])})
        fits.append(MemberFit(**fit | {"member": member}))
    return Pool(Terms(**terms), fits, LeftOut(**stored["left_out"]), stored["n_explained"])
