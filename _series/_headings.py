"""What the name of a column says about its contents."""

import re
from functools import lru_cache

_ROLE_NAMES = {
    "year": "year yr jahr année annee año ano anno jaar isoyear epiyear mmwryear meldejahr iyear "
    "currentmmwryear",
    "quarter": "quarter qtr quartal trimestre meldequartal",
    "month": "month mon monat mois mes mese maand meldemonat imonth mnth monthofyear monthname",
    "week": "week wk woche kw semaine semana isoweek epiweek mmwrweek weekno weeknumber weeknum "
    "currentmmwrweek weekofyear meldewoche kalenderwoche settimana",
    "day": "day tag jour día dia giorno dag iday dayofmonth dayofyear",
    "hour": "hour hr stunde heure hora",
    "date": "date datum fecha datetime timestamp yearmonth yearweek",
    "step": "t time period index obs row rownames ds timeperiod",
}
_ROLES = {name: role for role, names in _ROLE_NAMES.items() for name in names.split()}
_QUALIFIER = re.compile(
    r"mmwr|iso|epi|epidemiol\w+|calendar|report(ing)?|number|num|no|nr|start(ing)?"
    r"|end(ing|ed)?|beginning|commencing"
)
_IDENTIFIER = re.compile(
    r"id|uid|code|key|name|series|group|sku|store|shop|item|product|part|dept|department|region"
    r"|state|province|county|country|district|area|city|town|site|location|station|geo|fips|zip"
    r"|subject"
)
# Over words these name series, but over numbers they may as well be counts.
_OWNER = re.compile(
    r"ward|hospital|clinic|facility|branch|warehouse|outlet|borough|municipality|territory|nation"
    r"|entity|jurisdiction|bundesland|landkreis|kanton|canton|patient|customer|disease"
)
_STAGE = re.compile(
    r"season|saison|cycle|wave|phase|stage|era|period|year|quarter|month|week|weekday|day|status"
    r"|flag|notes?|comments?|remarks?|source|method|version|policy|law|intervention|holiday|event"
)
_COUNT = re.compile(
    r"counts?|cnt|n|y|cases?|casos|deaths|sales|sold|units|quantity|qty|demand|visits|orders"
    r"|value|anzahl|fallzahl|fälle"
)


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


@lru_cache(maxsize=1024)
def time_role(heading: str) -> str | None:
    """Year, quarter, month, week, day, hour, date or step, if the heading names one."""
    if role := _ROLES.get(re.sub(r"[ _.-]", "", heading.lower())):
        return role
    role = _ROLES.get("".join(word for word in _words(heading) if not _QUALIFIER.fullmatch(word)))
    return role if role in ("year", "quarter", "month", "week") else None


def part_that_runs_to(highest: int) -> str | None:
    """The part of a year, if any, whose numbers end there."""
    return {4: "quarter", 12: "month", 52: "week", 53: "week"}.get(highest)


def names_weeks(heading: str) -> bool:
    return bool(re.search(r"week|woche|sema[ni]|^(se|kw|wk|ew)$", heading.lower()))


def names_mmwr_weeks(heading: str) -> bool:
    """The weeks from Sunday to Saturday that the Americas use: MMWR, semana epidemiológica."""
    return bool(re.search(r"mmwr|cdc|semana.?epi|^se$", heading.lower()))


def names_series(heading: str) -> bool:
    return not names_counts(heading) and any(map(_IDENTIFIER.fullmatch, _words(heading)))


def names_stages(heading: str) -> bool:
    """Whether a column tells the stretches of one series apart, as seasons or a status do."""
    return bool(time_role(heading)) or any(map(_STAGE.fullmatch, _words(heading)))


def is_series_key(heading: str, is_worded: bool = True) -> bool:
    """Region and store_id are keys; store_size and season_name only have such a word in them."""
    words = [word for word in _words(heading) if not _QUALIFIER.fullmatch(word) and word != "nbr"]
    last = words[-1] if words else ""
    is_key = names_series(last) or (is_worded and bool(_OWNER.fullmatch(last)))
    # A bare "code" may be a flag of quality.
    return is_key and words != ["code"] and not names_stages(heading)


def names_counts(heading: str) -> bool:
    return any(map(_COUNT.fullmatch, _words(heading)))
