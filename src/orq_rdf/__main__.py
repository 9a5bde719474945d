from orq_rdf._cli.main import run

if __name__ == "__main__":
    run()
