import pytest

import quadvar as qv
from quadvar.cli.app import main
from quadvar.io.samples import write_samples


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    return write_samples(tmp_path_factory.mktemp("samples"))


@pytest.fixture(scope="session")
def chain(samples):
    return qv.read_chain(samples.chain)


@pytest.fixture
def run(capsys):
    """Runs the program, and returns its exit status, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert "Traceback" not in err and "This is a bug" not in err
        return stop.value.code, out, err

    return run
