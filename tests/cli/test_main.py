import subprocess
import sys
import time

import pytest
from conftest import ROOT

import cultc
from cultc.base.progress import clock
from cultc.cli import main
from cultc.cli.sweep import strengths

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "COMMAND"),
        ("compile", "--schedule"),
        ("compile --schedule banana", "unknown schedule"),
        ("compile --schedule 524", "infeasible"),
        ("compile --schedule [9,5,4]", "needs n >= 10"),
        ("compile --schedule 513", "distance equals n"),
        ("compile --schedule C1,C1,C12,C2,C3|C7", "past the limit"),
        ("compile --schedule C12,C12", "rank 1"),
        ("compile --schedule C1,,X", "not a check"),
        ("compile --schedule 624 --resource ccz", "k = 2"),
        ("compile --schedule 844", "--resource FILE"),
        ("compile --schedule [999999999,2,4]", "past the limit of 1000"),
        ("compile --schedule [20,9,4]", "past the limit of 6"),
        ("compile --schedule simplex:6,100", "past the limit of 1000"),
        ("compile --schedule 624 --p 0.6", "p must be"),
        ("compile --schedule 624 --p nan", "p must be"),
        ("compile --schedule 624 --p -0.1", "p must be"),
        ("compile --schedule 624 --p 0.2 --noise si1000", "lower p"),
        ("compile --schedule 624 --gadgets laen", "did you mean 'lean'"),
        ("compile --schedule 624 --noise none.toml", "no such file"),
        ("compile --schedule 624 --format json", "unknown format"),
        ("compile --schedule 624 --out no/c.stim", "folder does not exist"),
        ("compile --schedule 624 --escape 6", "must be odd"),
        ("compile --schedule 624 --escape 3", "from 5 to 25"),
        ("compile --schedule 624 --escape 101", "from 5 to 25"),
        ("compile --schedule 624 --rounds 3", "needs --escape"),
        ("compile --schedule 624 --escape 5 --end syndrome", "--end project"),
        ("code --schedule 624 --q 2", "q must be"),
        ("design --distance 4", "--k"),
        ("design --k 7 --distance 4", "k must be"),
        ("design --k 2 --distance 4 --costs C1=1,C2=1", "no cost for C12"),
        ("design --k 2 --distance 4 --costs C1=1,C2=1,C12=0", "cost of C12"),
        ("simulate", "FILE or a --schedule"),
        ("simulate c.stim", "cannot read"),
        ("simulate c.stim --p 0.01", "--p cannot change"),
        ("simulate --schedule 414 --shots 0", "shots must be"),
        ("simulate --schedule 414 --shots 5 --precision 0.1", "cannot go with"),
        ("simulate --schedule 414 --gap 5", "--escape"),
        ("simulate --schedule [999,2,666]", "too large to simulate"),
        ("certify --schedule 414 --end open", "no observable"),
        ("certify --schedule 414 --p 0", "no noise"),
        ("inject --schedule 414 --fault 0:XX", "1 letter"),
        ("sweep --schedule 414 --out s.csv", "needs a limit"),
        ("sweep --schedule 414 --out s.csv --max-shots 9 --p 1e-3:1e-4:3", "must rise"),
        ("sweep --schedule 414 --out s.csv --max-shots 9 --rare --end syndrome", "--rare cannot"),
        ("sweep --schedule 414 --out s.csv --max-errors 9 --end open", "give --max-shots"),
        ("sweep --schedule 414 --out s.csv --max-shots 9 --scheduler=", "is empty"),
        ("compile --schedule 414 --p 1e-120", "below the limit"),
        ("plot s.csv --out f.png", "cannot read"),
        ("draw --schedule 414 --out f.gif", ".png"),
        ("draw --schedule 414 --out f.svg --stage hold", "no hold stage"),
        ("explore --resource cs --p 0", "p above 0"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(cli, tmp_path, command, cause):
    assert cli(command).refused(cause)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flag", "text", "cause"),
    [
        ("noise", "mesure = 0.1", "did you mean 'measure'"),
        ("noise", "[cat]\ntwo_qubits = 0.1", "unknown key 'two_qubits'"),
        ("noise", "measure = 0.7", "from 0 to 0.5"),
        ("noise", "measure = true", "from 0 to 0.5"),
        ("noise", 'measure = "p/0"', "not a rate"),
        ("noise", "measure = 0,001", "line 1"),
        ("noise", "cat = 0.1", "section"),
        ("noise", "", "sets no rates"),
        ("resource", "T 0\nCS 0", "line 2: CS takes 2"),
        ("resource", "T 0\nM 1", "line 2: 'M' is not a gate"),
        ("resource", "CS 0 1\nT' 0", "is not a gate"),
        ("resource", "CS 1 1", "twice"),
        ("resource", "CS 0 6", "past the limit"),
        ("resource", "CS 0 1\nH 1\nT 1", "not in the third level"),
    ],
)
def test_bad_files(cli, tmp_path, flag, text, cause):
    (tmp_path / "f").write_text(text)
    assert cli(f"compile --schedule 624 --{flag} f").refused(cause)


def test_stored_input_files_still_open(cli):
    files = [f"--{name}={next(STORED.glob(f'{name}.*'))}" for name in ("schedule", "resource", "noise")]
    text = cli("compile", *files).out
    assert "'C1,C2,C12|C1,C2,C12'" in text and "U = CH 0 1; S 1," in text and "MX(0.005)" in text


def test_a_stored_block_and_map_still_open(cli):
    files = [f"--{name}={next(STORED.glob(f'{name}.*'))}" for name in ("block", "layout")]
    assert 7 < cli("cost --schedule C1 --gadgets lean --json", *files).json["qubits"] <= 25


def test_a_closed_pipe_ends_quietly():
    command = [sys.executable, "-m", "cultc", "compile", "--schedule", "824"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


@pytest.mark.parametrize(
    "name", "compile tune cost draw code design simulate certify inject sweep plot explore reproduce".split()
)
def test_help_has_an_example(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f": cultc {name} " in capsys.readouterr().out.partition("example")[2]


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("cost --schedule 624", "696"),
        ("code --schedule 624 --q 0.01", "1 + 3z^4"),
        ("design --k 2 --distance 3", "ties"),
        ("simulate --schedule 414 --end syndrome --shots 1e4", "clean fraction"),
        ("simulate --schedule 414 --escape 5 --shots 1000", "gap >= dB"),
        ("simulate --schedule 414 --escape 5 --gap 7.5 --shots 10", "8 dB"),
        ("cost --schedule 414 --escape 5 --gap 40", "hold"),
        ("certify --schedule 414", "--fault"),
        ("inject --schedule 414 --list", "readout"),
        ("draw --schedule 414 --view crumble", "crumble#circuit="),
    ],
)
def test_tables(cli, command, text):
    ran = cli(command)
    assert ran.status == 0 and text in ran.out


def test_log_ranges():
    assert strengths("1e-4:1e-2:3") == [1e-4, 1e-3, 1e-2]


def test_every_public_name_loads():
    assert all(getattr(cultc, name) is not None for name in cultc.__all__)


def test_slow_steps_show_a_clock_on_a_terminal_and_one_line_in_a_log(capsys, monkeypatch):
    monkeypatch.setattr("cultc.base.progress._PATIENCE", 0.1)
    for terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda terminal=terminal: terminal, raising=False)
        with clock(True, "designing"):
            time.sleep(1.6 if terminal else 0.5)
        assert ("designing: 00:01" if terminal else "cultc: designing ...") in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("simulate --schedule 414 --escape 5 --gap -1", "from 0 to 999 dB"),
        ("sweep --schedule 414 --rare --end syndrome --max-shots 10 --out s.csv", "since --end syndrome"),
        ("sweep --schedule 414 --rare --end open --max-shots 10 --out s.csv", "since the circuit has no observable"),
        ("sweep --schedule 414 --rare --p 0 --max-shots 10 --out s.csv", "since the circuit has no noise"),
        ("sweep --schedule 414 --rare --p 0.2 --max-shots 10 --out s.csv", "the limit without a decoder is 20"),
    ],
)
def test_a_refusal_names_the_condition_that_failed(cli, command, cause):
    assert cli(command).refused(cause)


def test_advice_fits_the_input(cli, tmp_path):
    (tmp_path / "c.stim").write_text("X_ERROR(1) 0\nM 0 1\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    advice = cli("simulate c.stim --shots 10").err
    assert "lower the file's noise" in advice and "--p" not in advice and "--gap" not in advice
    assert "not native" in cli("cost --schedule 414 --gadgets lean --layout grid --gates native").err
    assert "not native" not in cli("cost --schedule 414 --gadgets lean --layout grid").err
