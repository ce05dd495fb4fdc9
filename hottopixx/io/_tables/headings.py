"""What a column's heading says that it holds."""

import re
import unicodedata
from functools import lru_cache

_USERS = "user|customer|reviewer|member|visitor|client|listener|rater|uid"
_ITEMS = (
    "item|movie|product|artist|song|track|book|isbn|asin|film|anime|game|business|article|joke"
    "|recipe|video|venue|place|beer|sku|iid"
)
_ID = re.compile(
    rf".*(row|col(umn)?|doc(ument)?|word|term|gene|cell|sample|feature|source|target|from|to|id"
    rf"|index|{_USERS}|{_ITEMS})s?|[ij]"
)
_SURE_KEY = re.compile(
    r"(.* )?(ids?|idx|identifier|accession|barcode|entrez)( no| number)?|id \w+"
    rf"|(gene|entrez|entrezgene|otu|asv|tax|probe|probeset|patient|subject|row|doc|cell|sample|peak"
    rf"|feature|geo|pm|{_USERS}|{_ITEMS}) ?id"
    r"|(entrez|ncbi) ?gene|otu|asv|fips|seqn|zip ?code|unnamed 0( \d)?|rownames?|row names"
)
_KEY = re.compile(
    r"(gene|otu|asv|probe|sample|subject|patient|participant|row|doc|document|cell|spectrum|scan"
    r"|specimen|taxon|feature|record|serial|case)( (no|nr|num|number|name|code|index))?"
    r"|(s|sl|sr) no|index( no| number)?|names?|no|nr"
)
_CORNER = re.compile(r"species|taxa|country|region|state|site|station|compound|protein|variable")
_MODE = re.compile(r"[ijkl]|(mode|dim|axis) ?\d|row|col|column|site|visit|trial|channel|replicate")
_AXIS = re.compile(
    r"(wave ?(length|number)s?|lambda|λ|wl|nm|cm 1|1 cm|m z|mz|ppm|2 ?theta|2θ|energy|mass|channel"
    r"|(raman|chemical) shift|shift|band|pixel|emission|excitation|em|ex|freq|frequency|time|t|rt"
    r"|retention time|timestamp|timepoint|date|year|month|week|day|hour|frame|x axis)"
    r"( (wavelength|in))?( (nm|um|µm|μm|cm 1|1 cm|k?ev|[kmg]?hz|ppm|m?s|sec|min|h|deg|da))?"
)
_TIME = re.compile(r"(.* )?(timestamp|time|datetime|date|ts)|(created|updated|rated)( at| on)?")
_RATING = re.compile(r"(.* )?(rating|rate|stars|overall)s?")
_VALUE = re.compile(
    r"(.* )?(val(ue)?|count|rating|weight|score|freq(uency)?|play|playcount|click|amount|quantity"
    r"|qty|abundance|intensity|signal|expression|read|star)s?|data|tf|n|v|rate|overall"
)
_NOTE = re.compile(
    r"description|annotation|(gene )?symbol|gene name|taxonomy|row (m z|retention time)"
)
_CHROMOSOME = "chr|chrom|chromosome|seqnames|strand"
_MASS, _RETENTION = "m z|mz(med|min|max)?", "rt(med|min|max)?|retention time"
# Headings that are annotations only in company: one of each of the first two kinds, and the rest.
_COMPANIES = (
    (_CHROMOSOME, "(chrom )?start|pos|position|bp", "(chrom )?end|stop|c m|cm|width|length|copies"),
    (_MASS, _RETENTION, "npeaks"),
    ("fid", "iid", "pat|mat|sex|phenotype"),  # PLINK's.
)
_LENGTH = re.compile(r"(gene |transcript |effective |eff )?length|width")


@lru_cache(maxsize=256)
def words_of(heading: str) -> str:
    """In lower case, with spaces between. RecBole puts a type after each heading."""
    heading = re.sub(r":(token|float)(_seq)?$", "", unicodedata.normalize("NFKC", heading[:100]))
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W_]+", heading.lower()))


def are_id_headings(cells: list[str]) -> bool:
    """A loose test, for where the columns are known to be few."""
    return all(_ID.fullmatch(words_of(cell)) for cell in cells)


def means_key(heading: str) -> bool:
    return surely_means_key(heading) or bool(_KEY.fullmatch(words_of(heading)))


def surely_means_key(heading: str) -> bool:
    """Not so NO, case or cell, which may head a gas, or the counts of a word."""
    return bool(_SURE_KEY.fullmatch(words_of(heading)))


def means_names(heading: str) -> bool:
    """It would head the names of rows, and be none of them."""
    return means_key(heading) or means_axis(heading) or bool(_CORNER.fullmatch(words_of(heading)))


def means_mode(heading: str) -> bool:
    """Its values would say where in a matrix or tensor an entry is."""
    return bool(_MODE.fullmatch(words_of(heading))) or any(
        test(heading) for test in (means_key, means_axis, means_user, means_item)
    )


def means_user(heading: str) -> bool:
    return bool(re.fullmatch(rf"({_USERS}) ?(id|idx|name|index|no)?", words_of(heading)))


def means_item(heading: str) -> bool:
    return bool(
        re.fullmatch(rf"({_ITEMS}) ?(id|idx|name|index|no|code)?|stock code", words_of(heading))
    )


def means_axis(heading: str) -> bool:
    return bool(_AXIS.fullmatch(words_of(heading)))


def means_note(heading: str) -> bool:
    return words_of(heading) in ("description", "annotation")


def means_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(words_of(heading)))


def means_value(heading: str) -> bool:
    return bool(_VALUE.fullmatch(words_of(heading)))


def means_rating(heading: str) -> bool:
    return bool(_RATING.fullmatch(words_of(heading)))


def annotations(headings: list[str], *, has_names: bool) -> set[int]:
    """The places of the headings that describe a row and are no measurement.

    Start, Length and RT are measurements elsewhere, so they count only in the right company.
    """
    words = list(map(words_of, headings))

    def places(pattern: str | re.Pattern[str]) -> set[int]:
        return {k for k, word in enumerate(words) if re.fullmatch(pattern, word)}

    found = set()
    for first, second, rest in (map(places, company) for company in _COMPANIES):
        if first and second and len(first | second | rest) < len(words) - 1:
            found |= first | second | rest
    if has_names and re.search(r"\b(gene|transcript|target id|entrez|ensembl)(s|id)?\b", words[0]):
        found |= places(_LENGTH)
    if has_names and (means_key(headings[0]) or not words[0]):
        found |= places(_NOTE) - {0}
    return found
