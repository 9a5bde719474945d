from orq_rdf._frontends.cli.main import run

if __name__ == "__main__":
    run()
