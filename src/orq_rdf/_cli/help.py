"""What `--help` says beside the options."""

OVERVIEW = """examples:
  orq-rdf demo port && cd port
  orq-rdf check orq.toml
  orq-rdf query orq.toml hazardous.rq
  orq-rdf query --help

exit codes:
  0  done
  1  check found conflicts
  2  bad usage, bad input, or output that could not be written
  3  a feature that is not supported
  4  the result is incomplete: undecided at a limit, or open to what we cannot use"""

OPERANDS = {
    "KB": "DATA is an RDF file, a folder, an endpoint's URL or -, and ONTOLOGY an OWL file."
    " A PROJECT, such as orq.toml, names both and holds options. load makes a STORE.",
    "ONTOLOGY": "ONTOLOGY is an OWL or RDFS file.",
    "QUERY": "QUERY is a SPARQL file, -, or the query text.",
    "TERM": "A TERM for each variable is an IRI, a prefixed name or a literal.",
}

# They run in the folder that `demo` writes.
EXAMPLES = {
    "query": [
        "orq.toml hazardous.rq",
        "orq.toml 'SELECT ?x { ?x a :Tanker }' -s pareto-ar -o tankers.csv",
        "data.trig onto.ttl hazardous.rq --trust 'registry > sensors, crawl'",
    ],
    "compare": ["orq.toml hazardous.rq", "orq.toml hazardous.rq -s iar,grounded,brave"],
    "explain": ["orq.toml hazardous.rq :bittern"],
    "repair": ["orq.toml -o clean.trig --removed removed.trig", "orq.toml --one pareto"],
    "check": [
        "orq.toml",
        "orq.toml --write-baseline known.txt",
        "orq.toml --baseline known.txt --fail-on undecided",
        "data.trig onto.ttl --break-ties votes -o report.html",
    ],
    "review": ["orq.toml", "orq.toml hazardous.rq -f json"],
    "rewrite": ["onto.ttl hazardous.rq"],
    "export": ["orq.toml hazardous.rq -o problem"],
    "solve": ["problem/conflicts.lp problem/answers.lp -s pareto-ar"],
    "load": ["orq.toml -o port.orq"],
    "update": ["port.orq 'INSERT DATA { :heron a :Tug }'"],
    "serve": ["orq.toml --port 8000"],
    "semantics": ["-f json"],
    "demo": ["port"],
    "completion": [
        "bash > ~/.local/share/bash-completion/completions/orq-rdf",
        "zsh > ~/.zfunc/_orq-rdf   # a folder in $fpath",
        "fish > ~/.config/fish/completions/orq-rdf.fish",
    ],
}


def examples_of(command: str) -> str:
    lines = [f"  orq-rdf {command} {each}" for each in EXAMPLES[command]]
    return "\n".join(["examples:", *lines])
