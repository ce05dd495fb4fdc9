"""What a column's heading says that it holds."""

import re

_USERS = "user|customer|reviewer|member|visitor|client|listener|rater|uid"
_ITEMS = (
    "item|movie|product|artist|song|track|book|isbn|asin|film|anime|game|business|article|joke"
    "|recipe|video|venue|place|beer|sku|iid"
)
_ID = re.compile(
    rf".*(row|col(umn)?|doc(ument)?|word|term|gene|cell|sample|feature|source|target|from|to|id"
    rf"|index|{_USERS}|{_ITEMS})s?|[ij]"
)
_KEY = re.compile(
    r"(.* )?(ids?|idx|index|identifier|accession|barcode|entrez)( no| number)?"
    rf"|(gene|entrez|entrezgene|otu|asv|tax|probe|probeset|patient|subject|row|doc|cell|sample|peak"
    rf"|feature|{_USERS}|{_ITEMS}) ?id"
    r"|(entrez|entrez gene|entrezgene|gene|otu|asv|probe|sample|subject|patient|participant|row|doc"
    r"|document|cell|spectrum|scan|specimen|taxon|feature|record|serial|case|sl|sr|s)"
    r"( (no|nr|num|number|name|code))?|name|names|no|nr|unnamed 0|rownames?|row names"
)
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
    r"description|annotation|(gene )?symbol|gene name|taxonomy|(row )?(m z|mz|rt|retention time)"
)
_INTERVAL = {"chr", "chrom", "chromosome", "seqnames", "start", "end", "stop", "strand"}
_LENGTH = re.compile(r"(gene |transcript |effective |eff )?length|width")


def words_of(heading: str) -> str:
    """In lower case, with spaces between. RecBole puts a type after each heading."""
    heading = re.sub(r":(token|float)(_seq)?$", "", heading[:100])
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W_]+", heading.lower()))


def are_id_headings(cells: list[str]) -> bool:
    """A loose test, for where the columns are known to be few."""
    return all(_ID.fullmatch(words_of(cell)) for cell in cells)


def means_key(heading: str) -> bool:
    return bool(_KEY.fullmatch(words_of(heading)))


def means_mode(heading: str) -> bool:
    """Its values would say where in a matrix or tensor an entry is."""
    return bool(_MODE.fullmatch(words_of(heading))) or any(
        test(heading) for test in (means_key, means_axis, means_user, means_item)
    )


def means_user(heading: str) -> bool:
    return bool(re.fullmatch(rf"({_USERS}) ?(id|idx|name|index|no)?", words_of(heading)))


def means_item(heading: str) -> bool:
    return bool(re.fullmatch(rf"({_ITEMS}) ?(id|idx|name|index|no)?", words_of(heading)))


def means_axis(heading: str) -> bool:
    return bool(_AXIS.fullmatch(words_of(heading)))


def means_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(words_of(heading)))


def means_value(heading: str) -> bool:
    return bool(_VALUE.fullmatch(words_of(heading)))


def means_rating(heading: str) -> bool:
    return bool(_RATING.fullmatch(words_of(heading)))


def annotations(headings: list[str]) -> set[int]:
    """The places, after the first, of the headings that describe a row and are no measurement.

    Start, End and Length are measurements elsewhere, so they count only beside a gene or a strand.
    """
    words = list(map(words_of, headings))
    has_interval = len(_INTERVAL.intersection(words)) >= 3
    has_genes = bool(re.match(r"gene|transcript|target id", words[0]))
    has_names = means_key(headings[0]) or not words[0]
    return {
        k
        for k, word in enumerate(words[1:], 1)
        if (has_interval and word in _INTERVAL)
        or ((has_interval or has_genes) and _LENGTH.fullmatch(word))
        or (has_names and _NOTE.fullmatch(word))
    }
