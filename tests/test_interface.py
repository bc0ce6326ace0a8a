"""The public names are a promise. This list may grow, but nothing in it may go or change."""

import argparse
import dataclasses
import inspect
import typing

import pytest

import slingdb
from slingdb.cli.parser import make_parser
from slingdb.construction.options import BUILD_OPTIONS as DECLARED
from slingdb.server import create_app
from slingdb.server.schema import openapi_document
from tests.graphs import ROOT

BUILD_OPTIONS = (
    "c=0.6, eps=0.01, undirected=None, reverse=False, bipartite=False, "
    "weight=None, correction='solve', delta=None, seed=0, compact=False, enhance=False, memory='1GB', "
    "threads=None, tmp_dir=None, executor=None, overwrite=False, progress=False, columns=None, layout=None, "
    "count_parallel=False, keep=0, skip_missing=False, min_weight=None, names=None, storage_options=None, "
    "split=None, position=None, tags=None"
)
SIGNATURES = {
    slingdb.build: f"graph, path=None, *, {BUILD_OPTIONS}",
    slingdb.update: "path, add=None, remove=None, *, columns=None, weight=None, layout=None, memory='1GB', "
    "threads=None, tmp_dir=None, progress=False, keep=0, skip_missing=None, min_weight=None, names=None, "
    "storage_options=None, split=None, position=None, tags=None, op=None, "
    "remove_nodes=None, rebuild=False, wait=0.0",
    slingdb.rollback: "path",
    slingdb.estimate: f"graph, *, {BUILD_OPTIONS}",
    slingdb.Basket: "nodes, weights=None",
    slingdb.NewNode: "in_neighbors, weights=None",
    slingdb.open: "path, *, storage_options=None, cache_dir=None",
    slingdb.publish: "path, url, *, storage_options=None, keep=1, progress=False",
    slingdb.verify: "path, *, progress=False, storage_options=None, cache_dir=None",
    slingdb.EdgeFile: "path, format=None, columns=None, delimiter=None, header=None, encoding=None, "
    "quoting=None",
    slingdb.Index.pair: "self, u, v, refine=False",
    slingdb.Index.pairs: "self, us, vs",
    slingdb.Index.matrix: "self, us, vs",
    slingdb.Index.source: "self, u, refine=False, *, allow_unknown=False",
    slingdb.Index.top_k: "self, u, k=10, among=None, exclude=None, exclude_neighbors=False, min_score=0.0, "
    "refine=False, popularity=0.0, min_degree=0, *, rarity=0.0, allow_unknown=False, "
    "tags=None, exclude_tags=None",
    slingdb.Index.recommend: "self, u, k=10, *, peers=50, among=None, exclude=None, "
    "method='vote', rarity=0.0, allow_unknown=False, tags=None, exclude_tags=None",
    slingdb.Index.recommendations: "self, k=10, nodes=None, *, peers=50, among=None, exclude=None, "
    "progress=False, method='vote', rarity=0.0, side=None, allow_unknown=False, "
    "tags=None, exclude_tags=None, executor=None",
    slingdb.Index.neighbor_graph: "self, k=10, *, among=None, exclude=None, exclude_neighbors=False, "
    "min_score=0.0, refine=False, popularity=0.0, min_degree=0, progress=False, allow_unknown=False, "
    "tags=None, exclude_tags=None",
    slingdb.Index.in_degrees: "self, nodes",
    slingdb.Index.in_neighbors: "self, u",
    slingdb.Index.evaluate: "self, held_out, k=10, *, columns=None, sample=1000, seed=0, progress=False",
    slingdb.Index.find: "self, text, limit=10, *, side=None",
    slingdb.Index.names: "self, labels",
    slingdb.Index.originals: "self, nodes",
    slingdb.Index.similar_pairs: "self, k=None, min_score=None, nodes=None, *, progress=False, among=None, "
    "exclude_neighbors=False, popularity=0.0, min_degree=0, refine=False, rarity=0.0, side=None, "
    "allow_unknown=False, tags=None, exclude_tags=None, executor=None",
    slingdb.Index.explain: "self, u, v, k=10",
    slingdb.Index.warm: "self",
    slingdb.Index.close: "self",
    create_app: "path=None, *, token=None, deadline=300.0, queue=1024, access_log=False, check_wait=1.0, "
    "poll=5.0, storage_options=None, cache_dir=None, fetch_all=False",
}
FIELDS = {
    "TopK": "nodes scores",
    "PairBatch": "sources targets scores",
    "Meeting": "node step contribution",
    "Explanation": "score meetings remainder reason",
    "Estimate": "nodes edges entries bytes temporary_bytes input",
    "Verification": "files bytes residual guarantee",
}
INFO = (
    "nodes edges entries bytes c eps theta eps_d delta guarantee correction seed compact enhance weighted "
    "labels input generation format_version last_update sides names position tags"
)
INPUT = (
    "format compression encoding delimiter header columns direction reverse bipartite weight unused_weight "
    "duplicates self_loops zero_weights nodes_without_in_edges notes sides count_parallel positions width "
    "layout quoting skip_missing min_weight skipped_missing skipped_light first_edges split label_rules"
)
EVALUATION = "query best unused to_pandas"
ERRORS = {
    "SlingError": Exception,
    "InputError": ValueError,
    "NodeNotFoundError": KeyError,
    "IndexNotFoundError": FileNotFoundError,
    "IndexExistsError": FileExistsError,
    "CorruptIndexError": Exception,
    "ClosedIndexError": ValueError,
    "ResourceError": Exception,
    "AccuracyError": Exception,
    "MissingExtraError": ImportError,
}
FILE_FLAGS = "--format --columns --delimiter --header --no-header --encoding --quoting"
ROW_FLAGS = "--layout --skip-missing --no-skip-missing --min-weight --split"
SWITCHES = "overwrite progress undirected reverse bipartite weight compact enhance count-parallel"
RANKING = "--exclude-neighbors --min-score --refine --popularity --min-degree --rarity"
NEW_NODE = "--new-node --new-node-file --weights"
COMMANDS = {
    "build": f"edges index --json --config --c -c --eps {FILE_FLAGS} --memory --threads --tmp-dir "
    f"--scheduler --correction --delta --seed --sides {ROW_FLAGS} --keep --dry-run --names --position "
    "--tags " + " ".join(f"--{name} --no-{name}" for name in SWITCHES.split()),
    "pair": "index u v --json --refine",
    "pairs": f"index file --json {FILE_FLAGS}",
    "matrix": "index --json --us --us-file --vs --vs-file",
    "top": f"index node --json -k --among --among-file --exclude --exclude-file {RANKING} {NEW_NODE} "
    "--basket --basket-file --names --ids --allow-unknown --tags --exclude-tags",
    "recommend": f"index node --json -k --among --among-file --exclude --exclude-file --peers "
    f"{NEW_NODE} --method --rarity --names --ids --allow-unknown --tags --exclude-tags",
    "source": f"index node --json --refine {NEW_NODE} --basket --basket-file --allow-unknown",
    "explain": "index u v --json -k --svg",
    "export": f"index out --top -k --nodes --nodes-file --among --among-file --exclude --exclude-file "
    f"{RANKING} --recommend --peers --method --format --side --ids --allow-unknown "
    "--tags --exclude-tags --scheduler",
    "update": f"index --json --add --remove --every --weight {ROW_FLAGS} --keep --progress --no-progress "
    f"{FILE_FLAGS} --memory --threads --tmp-dir --names --publish --remove-nodes --position "
    "--resume --rejects --tags --op --rebuild --no-rebuild --wait",
    "rollback": "index --json",
    "nodes": "index text --json --limit -k --side",
    "neighbors": "index node --json",
    "evaluate": f"index held_out --json -k --sample --seed --progress --no-progress {FILE_FLAGS}",
    "info": "index --json",
    "verify": "index --json",
    "serve": "index --host --port --workers --deadline --queue --access-log --log-format --check-wait --poll "
    "--fetch-all",
    "publish": "index url --json --keep --progress --no-progress",
    "warm": "",
}
TOP = (
    "node refine k among exclude exclude_neighbors min_score popularity min_degree "
    "rarity allow_unknown tags exclude_tags basket new_node weights ids"
)
RECOMMEND = "node k peers among exclude method rarity allow_unknown tags exclude_tags new_node weights ids"
ROUTES = {
    "get /pair": "u v refine",
    "post /pairs": "us vs allow_unknown",
    "post /matrix": "us vs allow_unknown",
    "get /top": TOP,
    "post /top": f"{TOP} nodes",
    "get /recommend": RECOMMEND,
    "post /recommend": f"{RECOMMEND} nodes",
    "get /source": "node refine allow_unknown basket new_node weights",
    "get /explain": "u v k svg",
    "get /nodes": "text limit side",
    "get /neighbors": "node limit",
    "get /info": "",
    "get /healthz": "",
    "get /readyz": "",
    "get /metrics": "",
}


def test_names():
    assert set(slingdb.__all__) == {
        *("build", "update", "rollback", "estimate", "Basket", "NewNode", "PairBatches", "Evaluation"),
        "open",
        "publish",
        "verify",
        "EdgeFile",
        "Index",
        "Info",
        "InputWarning",
        *FIELDS,
        *ERRORS,
    }
    methods = {function.__name__ for function in SIGNATURES if function.__qualname__.startswith("Index.")}
    assert {name for name in vars(slingdb.Index) if name[0] != "_"} == methods | {"nodes", "info", "sides"}
    assert (ROOT / "slingdb" / "py.typed").exists()


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__name__)
def test_arguments(function):
    parameters = [
        one.replace(annotation=one.empty) for one in inspect.signature(function).parameters.values()
    ]
    assert str(inspect.Signature(parameters)) == f"({SIGNATURES[function]})"


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__name__)
def test_types_are_precise(function):
    signature = inspect.signature(function)
    annotations = [one.annotation for name, one in signature.parameters.items() if name != "self"]
    assert not {typing.Any, signature.empty} & {*annotations, signature.return_annotation}


def test_every_keyword_of_a_build_is_declared():
    """One that is not would be ignored without a word."""
    for function in (slingdb.build, slingdb.estimate, slingdb.update):
        keywords = inspect.signature(function).parameters.keys()
        inputs = {"graph", "add", "remove", "remove_nodes", "names", "tags", "storage_options"}
        assert keywords - DECLARED.keys() <= {*inputs, "path", "executor"}


@pytest.mark.parametrize("function", [slingdb.build, slingdb.estimate])
def test_sides_points_to_bipartite(function):
    with pytest.raises(TypeError, match="the argument is `bipartite`"):
        function([(0, 1)], sides=("user", "film"))


def test_results_and_errors(build):
    assert {name: " ".join(getattr(slingdb, name)._fields) for name in FIELDS} == FIELDS
    assert {field.name for field in dataclasses.fields(slingdb.Info)} == set(INFO.split())
    assert set(build([(0, 1)]).info.input) == set(INPUT.split())
    for name in ("TopK", "PairBatch", "PairBatches"):
        assert {"to_pandas", "to_polars"} <= set(dir(getattr(slingdb, name)))
    for result in (slingdb.TopK, slingdb.PairBatch):
        assert {"names", "ids"} <= set(vars(result))
    assert {"by_step", "shared", "names", "summary", "to_svg"} <= set(vars(slingdb.Explanation))
    for name, base in ERRORS.items():
        assert {base, slingdb.SlingError} <= set(getattr(slingdb, name).__mro__)


def test_evaluations(build):
    likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam"), ("eve", "rye")]
    evaluation = build(likes, bipartite=("user", "item")).evaluate([("bob", "tea")])
    assert {name for name in dir(evaluation) if name[0] != "_"} == set(EVALUATION.split())
    assert " ".join(evaluation.to_pandas().columns) == "method ndcg ndcg_error recall coverage"


def test_commands_and_flags():
    [commands] = [
        one.choices for one in make_parser()._actions if isinstance(one, argparse._SubParsersAction)
    ]
    assert commands.keys() == COMMANDS.keys()
    for name, parser in commands.items():
        promised = COMMANDS[name].split()
        actions = parser._actions[1:]
        assert [one.dest for one in actions if not one.option_strings] == [w for w in promised if w[0] != "-"]
        assert {flag for one in actions for flag in one.option_strings} == {
            w for w in promised if w[0] == "-"
        }
        assert all(one.help for one in actions)
        assert parser.format_help().startswith(f"usage: slingdb {name}")


def test_routes(build, tmp_path):
    def names(operation):
        if "requestBody" in operation:
            return operation["requestBody"]["content"]["application/json"]["schema"]["properties"]
        return [parameter["name"] for parameter in operation["parameters"]]

    described = {
        f"{method} {path}": " ".join(names(operation))
        for path, methods in openapi_document(needs_token=False)["paths"].items()
        for method, operation in methods.items()
    }
    assert described == ROUTES
    build([(0, 1)])
    served = {route.path for route in create_app(tmp_path / "index-0").routes}
    page_files = {path for path in served if path.startswith("/explorer/")}
    assert served - page_files == {route.split()[1] for route in ROUTES} | {"/openapi.json", "/"}
