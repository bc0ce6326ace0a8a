"""What the names of columns say."""

import re
from collections.abc import Iterator, Sequence

_AFFIX = "(?:node|vertex|id|name|label|user|page|url|address|account)*"
_NUMBERED = "(?:node|vertex|id|user|person|protein|gene|character|author|name|item)(?:id)?"
_SOURCES = "source|src|from|start|origin"
_TARGETS = "target|tgt|trg|dst|dest|destination|to|end|sink"
SOURCE = re.compile(f"(?!start$){_AFFIX}(?:{_SOURCES}){_AFFIX}")
TARGET = re.compile(f"{_AFFIX}(?:{_TARGETS}){_AFFIX}")
_USERS = re.compile("(?:user|customer)(?:id)?")
# Each pair of patterns is enough to name a source and its target, after `normalised`.
_ENDPOINTS = [
    (re.compile(source), re.compile(target))
    for source, target in (
        (SOURCE, TARGET),
        (f"{_NUMBERED}[1a](?:id)?", f"{_NUMBERED}[2b](?:id)?"),
        (_USERS, "(?:item|movie|product|book)(?:id)?"),
        (
            f"(?:sender|follower|citing|caller){_AFFIX}",
            f"(?:receiver|recipient|followee|followed|cited|callee){_AFFIX}",
        ),
        ("subject", "object"),
        ("start", "end"),  # last, since these may be times
    )
]
# Two names that differ only in such words are a pair, though not always the pair of endpoints.
_OPPOSITES = [
    (set(f"{_SOURCES}|orig|departure|sender".split("|")), set(f"{_TARGETS}|arrival|receiver".split("|"))),
    ({"a", "1", "head"}, {"b", "2", "tail"}),
]
_TIMES = {"date", "time", "datetime", "timestamp", "year", "month", "day", "hour", "at", "ts"}
_MEASURES = {"lat", "latitude", "lon", "lng", "longitude", "type", "count", "weight", "score", "x", "y"}
_AGENT = re.compile("(user|customer|reader|reviewer|author|person|member|student|visitor|actor)s?|uid")
_THING = re.compile(
    "(item|movie|film|product|book|artist|song|track|album|game|business|article|paper|tag|anime|recipe|"
    "course|venue|hotel|restaurant|video|post|group)s?|isbn|asin|sku|iid"
)
# Names for the second end of a relation between things of one kind, as in `employee_id,manager_id`.
_ROLE = re.compile(
    "friend|follow|manager|boss|super|report|mentor|parent|child|father|mother|spouse|partner|neighbo|contact|"
    "relat|similar|other|next|prev|ref|cit|link|depend|repl|prereq|trust|"
    "node|vertex|peer|head|tail|left|right|first|second"
)
WEIGHT_NAMES = ("weight", "weights", "edgeweight", "w", "value", "rating", "count", "strength", "score")
# These are weights only if they hold numbers, and no column has a better claim.
AMOUNT_NAMES = ("quantity", "qty", "stars", "overall", "label", "like", "liked", "click", "clicked", "sign")
_NO_ENDPOINT = re.compile(
    r"|unnamed0|index|indexlevel0|row(?:names?|id|num|number)|edgeid|timestamp|(?:date|time)+|year|createdat"
)
RELATION = re.compile("(?:rel|relation|relationship|predicate|interaction|edgetype)(?:id|type|name)?")
DIRECTION_NAMES = ("type", "tipo", "typ", "тип", "类型", "タイプ")
_DIRECTED = "directed,orienté,dirigé,dirigida,dirigido,gerichtet,orientato,diretto,ориентированное,有向"
_UNDIRECTED = (
    "undirected,non orienté,non-orienté,non dirigé,no dirigida,no dirigido,não dirigido,não dirigida,"
    "ungerichtet,non orientato,non diretto,неориентированное,无向,無向"
)
GEPHI_TYPES = dict.fromkeys(_DIRECTED.split(","), False) | dict.fromkeys(_UNDIRECTED.split(","), True)
DIRECTIONS = GEPHI_TYPES | {"": False, "mutual": True}  # whether each means undirected
# Whether each value of an `op` column removes its edge.
OPERATIONS = dict.fromkeys(("add", "insert", "create", "+", "1"), False)
OPERATIONS |= dict.fromkeys(("remove", "delete", "-", "-1"), True)


def words(name: str) -> list[str]:
    """Split a name: `DEST_CITY`, `destCity:token` and `dest.city (text)` give "dest" and "city"."""
    name = re.sub(r"(?i)\(.*\)|:(?:int|long|float|double|string|token)$", "", name[:200])
    name = re.sub(r"(?i)^.*(?=:(?:start|end)_id)", "", name)
    return re.findall(r"\d+|[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


def normalised(name: str) -> str:
    return "".join(words(name))


def matching(pattern: re.Pattern[str], names: Sequence[str]) -> list[int]:
    """Return the positions of matching names, the shortest first: `source` before `source_label`."""
    return sorted((i for i, name in enumerate(names) if pattern.fullmatch(name)), key=lambda i: len(names[i]))


def named_endpoints(header: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Yield pairs of columns with well-known names, the likeliest first."""
    names = list(map(normalised, header[:1000]))
    for source, target in _ENDPOINTS:
        sources = matching(source, names)
        targets = matching(target, names)
        if sources and targets:
            pair = sources[0], targets[0]
            yield (min(pair), max(pair)) if source == _USERS else pair  # those names give no direction


def has_endpoints(header: Sequence[str]) -> bool:
    return any(named_endpoints(header))


def _by_other_words(names: list[list[str]], marks: set[str]) -> dict[tuple[str, ...], int]:
    """Return the positions of the names that have one of the words `marks`, by the rest of their words."""
    marked = ((i, name) for i, name in enumerate(names) if marks & {*name})
    return {tuple(word for word in name if word not in marks): i for i, name in marked}


def paired_names(header: Sequence[str], *, directed_only: bool = False) -> list[tuple[int, int]]:
    """Find pairs such as `ORIGIN_CITY` and `DEST_CITY`, or `Interactor A` and `Interactor B`."""
    split = [words(name) for name in header[:200]]
    pairs = []
    for rank, ends in enumerate(_OPPOSITES[: 1 if directed_only else None]):
        sources, targets = (_by_other_words(split, end) for end in ends)
        for rest, source in sources.items():
            if rest in targets and not (_TIMES | _MEASURES).intersection(rest):
                pair = source, targets[rest]
                pairs.append((min(pair), max(pair)) if rank else pair)
    return pairs


def could_be_endpoint(name: str) -> bool:
    return not _NO_ENDPOINT.fullmatch(name) and name not in WEIGHT_NAMES


def describes_an_edge(name: str) -> bool:
    parts = words(name)
    is_a_count = re.fullmatch("(?:n|num|count|total) .+|.+ (?:count|total)", " ".join(parts)) is not None
    measures = r"(?:unit|total)?(?:price|cost|amount|quantity|qty)|duration|distance|notes?"
    return is_a_count or re.fullmatch(measures, "".join(parts)) is not None


def noun(name: str) -> str:
    """Return what a column holds: `film_id`, `filmName` and `films` all give "film"."""
    return re.sub("(?:id|idx|index|no|number|key|name|s)$", "", normalised(name)) or normalised(name)


def is_time(name: str) -> bool:
    return normalised(name) in _TIMES


def is_identifier(name: str) -> bool:
    return words(name)[-1:] == ["id"]


def kind(name: str) -> str:
    """Whether a column holds users and the like, or items, or neither."""
    for word, pattern in (("agent", _AGENT), ("thing", _THING)):
        if pattern.fullmatch(noun(name)) or pattern.fullmatch(normalised(name)):
            return word
    return ""


def may_be_one_kind(source: str, target: str) -> bool:
    """Whether two names of IDs could be roles of one kind of node, such as `asker_id` and `answerer_id`."""
    nouns = noun(source), noun(target)
    if kind(source) == kind(target) == "thing":
        return False
    are_people = all(kind(one) == "agent" or one.endswith(("er", "ee", "or")) for one in nouns)
    share_a_word = len({*words(source)} & {*words(target)}) > 1  # beside "id"
    return are_people or share_a_word or "id" in nouns or any(map(_ROLE.search, nouns))


def names_two_ids(source: str, target: str) -> bool:
    """Whether these are IDs of differently named things, and not the two ends of one relation."""
    names = [source, target]
    is_a_pair = noun(source) == noun(target) or has_endpoints(names) or paired_names(names)
    return all(map(is_identifier, names)) and not is_a_pair


def names_two_kinds(source: str, target: str) -> bool:
    return {kind(source), kind(target)} == {"agent", "thing"}
