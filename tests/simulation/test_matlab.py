"""Schemes in .m files, run by Octave."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import pytest

import racfade
from as_matlab_saves import rewrite
from racfade import InvalidInputError, MatlabScheme, Rayleigh, simulate
from racfade.own_code.interpreter import Interpreter
from toy_schemes import OnAnyChannel

pytestmark = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
EXAMPLE = Path(__file__).parents[2] / "examples" / "sparse_codebook.m"
COUNTS = ["missed", "false_alarms"]

# The same as `OnAnyChannel`.
ORTHOGONAL = """function s = mine(setting)
  s.n = 8; s.k = 3; s.channel = setting.channel; s.antennas = setting.antennas;
  doubled = 1 + strcmp(s.channel, 'gaussian');
  s.encode = @(m, db) sqrt(doubled * 3 * 10^(db / 10)) * sparse(m * [1; 2; 4] == 0:7);
  s.decode = @decode;
end
function list = decode(y, db)
  if ~isreal(y), y = sum(abs(y) .^ 2, 2); end
  [~, order] = sort(y, 'descend');
  list = mod(floor((order - 1) ./ [1 2 4]), 2) == 1;
end
"""


def listing(decode):
    """Lists messages that nobody sent, so the false alarms show which code ran."""
    return (
        "function s = mine()\n  s.n = 4; s.k = 60;\n  s.encode = @(m, db) zeros(size(m, 1), 4);\n"
        f"  s.decode = @decode;\nend\nfunction list = decode(y, db)\n  {decode}\nend\n"
    )


needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals or a shell")


@pytest.fixture(autouse=True, params=["octave's files", "matlab's files"])
def form_of_the_answers(request, monkeypatch):
    if request.param == "octave's files":
        return
    if request.node.get_closest_marker("slow"):
        pytest.skip("its interpreters are mostly those of other processes")
    wait = Interpreter._wait

    def wait_and_rewrite(self, what):
        wait(self, what)
        rewrite(self._exchange / "answer.mat")

    monkeypatch.setattr(Interpreter, "_wait", wait_and_rewrite)


@pytest.fixture
def write(tmp_path):
    folder = tmp_path / 'it\'s a "földer" $x'.replace('"', "" if os.name == "nt" else '"')

    def to_file(source, name="mine.m"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(source)
        return folder / name

    return to_file


def octave(file, **options):
    return MatlabScheme(file, interpreter="octave", **options)


DIAGNOSED = ORTHOGONAL.replace(
    "  s.decode = @decode;",
    "  s.decode = @decode; s.diagnose = @(f) struct('lost', sum(f.missed), 'trial', f.index, ...\n"
    "    'noise', mean(abs(f.y - f.x.' * f.gains) .^ 2), 'ones', sum(1 - 2 * f.messages(:) < 0));",
)


def test_its_frames_and_its_own_diagnosis_are_those_of_python(write):
    scheme, options = octave(write(DIAGNOSED)), {"ka": 2, "ebn0_db": 3, "trials": 3}
    theirs = list(racfade.frames(OnAnyChannel(Rayleigh()), **options))
    for mine, same in zip(racfade.frames(scheme, diagnose=True, **options), theirs, strict=True):
        assert mine.y == pytest.approx(same.y)
        noise = np.mean(np.abs(same.y - same.x.T @ same.gains[:, 0]) ** 2)
        own = [mine.diagnosis[name] for name in ("lost", "trial", "noise", "ones")]
        assert own == pytest.approx([same.missed.sum(), same.index, noise, same.messages.sum()])
    bad = octave(write(DIAGNOSED.replace("sum(f.missed)", "f.missed"), "bad.m"))
    with pytest.raises(InvalidInputError, match=r"one real number as lost \(in trial 0\)"):
        simulate(bad, diagnose=True, threads=1, **options)


def test_it_runs_where_it_was_not_designed_to(write):
    options = {"ka": 2, "ebn0_db": 9, "trials": 5, "threads": 1, "channel": racfade.Multipath()}
    expected = simulate(OnAnyChannel(Rayleigh()), **options).select(COUNTS).row(0)
    fixed = ORTHOGONAL.replace(
        "mine(setting)", "mine()\n  setting.channel = 'rayleigh'; setting.antennas = 1;"
    )
    for source, asked, design in [
        (ORTHOGONAL, {"designed_for": "rayleigh", "settings": {"ka": 5}}, "ka=5, rayleigh"),
        (fixed, {}, "rayleigh"),
    ]:
        table = simulate(octave(write(source)), **options, **asked)
        assert table.select(*COUNTS, "designed_for", "csi").row(0) == (*expected, design, "blind")


def false_alarms(scheme, **options):
    options = {"ka": 1, "ebn0_db": 0, "trials": 10, "threads": 1} | options
    return simulate(scheme, **options)["false_alarms"].item()


@pytest.mark.parametrize(
    "channel",
    [
        Rayleigh(),
        Rayleigh(3),
        racfade.Gaussian(),
        racfade.Multipath("eva", max_delay=0, antennas=2),
    ],
    ids=str,
)
def test_both_languages_give_the_same_counts(write, channel):
    options = {"ka": [1, 3], "ebn0_db": 3, "trials": 25, "threads": 1}
    theirs = simulate(octave(write(ORTHOGONAL), channel=channel), **options)
    assert theirs[COUNTS].equals(simulate(OnAnyChannel(channel), **options)[COUNTS])
    assert theirs["missed"].sum() > 0
    assert theirs["scheme", "given_ka", "antennas"].row(0) == ("mine", True, channel.antennas)


def test_the_example_gives_the_same_counts_on_any_cores(cli):
    line = "decode-sim --ka 5 --ebn0 2 --trials 12 --interpreter octave --format json --scheme"
    alone, both = (json.loads(cli(line, EXAMPLE, "--threads", each)[1])[0] for each in (1, 2))
    assert alone | {"seconds": 0} == both | {"seconds": 0}
    assert (alone["pupe"] < 0.15, alone["given_ka"]) == (True, False)


@pytest.mark.slow
def test_a_search_and_a_benchmark(write, cli):
    line = "benchmark gaussian --n 8 --k 3 --pupe 0.6 --ka 1 --precision 2 --narrow --threads 1"
    printed = cli(
        line, "--format", "json", "--interpreter", "octave", "--scheme", write(ORTHOGONAL)
    )
    options = {"ka": 1, "pupe": 0.6, "precision": 2, "narrow": True, "threads": 1}
    expected = racfade.threshold(OnAnyChannel(racfade.Gaussian()), **options)
    assert json.loads(printed[1])[0]["ebn0_db"] == expected["ebn0_db"].item()


def test_the_seed_fixes_its_generators_for_each_trial(write, capfd):
    scheme = octave(
        write(listing("disp('hi'); list = eye(randi(25) + randi(2) + ceil(9 * abs(randn)), 60);"))
    )
    first, again, other = (false_alarms(scheme, seed=seed) for seed in (0, 0, 1))
    assert first == again != other
    assert false_alarms(scheme, trials=1) * 10 != first
    assert capfd.readouterr() == ("", "hi\n" * 31)


def test_the_files_beside_it_count_in_the_key(write, tmp_path, capsys):
    file = write(listing("list = eye(helper() + load('extra.txt'), 60);"))
    for helper, extra, expected, news in [
        (1, 0, 10, "afresh"),
        (1, 0, 10, "resumed 10"),
        (2, 0, 20, "another version of the scheme"),
        (2, 1, 30, "a stored trial gave another list"),
    ]:
        write(f"function n = helper()\n  n = {helper};\nend\n", "private/helper.m")
        write(str(extra), "extra.txt")
        assert false_alarms(octave(file), checkpoint=tmp_path / "c") == expected
        assert news in capsys.readouterr().err


def test_its_files_travel_and_a_later_edit_changes_nothing(write):
    file = write(listing("list = eye(helper(), 60);"))
    write("function n = helper()\n  n = 3;\nend\n", "helper.m")
    scheme = octave(file)
    assert scheme.k == 60
    write("function n = helper()\n  n = 4;\nend\n", "helper.m")
    assert false_alarms(scheme) == 30
    shutil.rmtree(file.parent)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert false_alarms(scheme, executor=pool) == 30


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (listing("list = y(99);"), r"decode failed at mine\.m line 7: .*out of bound"),
        (listing("list = reshape(y, 3, 3);"), r"decode failed at mine\.m line 7: reshape"),
        (listing("list = {1};"), "must return a matrix of numbers, not a cell"),
        (listing("list = ones(1, 3);"), r"shape \(rows, 60\)"),
        (listing("list = (;"), r"parse error near line 7 .*mine\.m"),
        (listing("exit(3);"), "octave exited with code 3 in decode"),
        pytest.param(
            listing("kill(getpid(), 9);"),
            "octave crashed with SIGKILL in decode",
            marks=needs_posix,
        ),
        (listing("").replace("s.k = 60;", ""), "lacks k"),
        (listing("").replace("s.k = 60;", "s.k = 60; s.channel = 'awgn';"), r"s\.channel: must be"),
        ("function s = mine()\n  s = 1;\nend\n", "must return one struct"),
        ("x = 1;\n", "as a function"),
    ],
    ids=lambda each: "" if "\n" in each else each,
)
def test_a_failure_names_its_cause_and_place(write, source, message):
    with pytest.raises(InvalidInputError, match=f"^scheme: .*{message}"):
        false_alarms(octave(write(source)))


def test_what_cannot_be_run_is_one_clear_line(write, cli, monkeypatch):
    file = write(listing("list = [];"))
    for arguments, named in [
        ([file, "--n", 9], "--n: mine.m has 4, not 9"),
        ([file, "--antennas", 2], "--channel: mine.m has Rayleigh"),
        ([file, "--interpreter", "matlib"], "--interpreter: matlib is not on the PATH"),
        ([write("", "my scheme.m")], "use letters"),
        ([file.with_name("absent.m")], "is not a .m file"),
        (["spread"], "--interpreter: does not apply"),
    ]:
        status, _, message = cli("decode-sim --ka 1 --interpreter octave --scheme", *arguments)
        assert (status, named in message, message.count("\n")) == (2, True, 1), message
    monkeypatch.setenv("PATH", "")
    assert "neither matlab nor octave" in cli("decode-sim --ka 1 --scheme", file)[2]


@needs_posix
def test_matlab_is_preferred_and_started_in_batch_mode(write, monkeypatch):
    stand_in = write('#!/bin/sh\n[ "$1" = -batch ] && exec octave -q --eval "$2"\n', "bin/matlab")
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{stand_in.parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with pytest.raises(InvalidInputError, match="matlab exited with code 4 in decode"):
        false_alarms(MatlabScheme(write(listing("exit(4);"))))


@pytest.mark.slow
@needs_posix
@pytest.mark.parametrize(
    ("threads", "ending"), [(1, "SIGINT"), (2, "SIGINT"), (2, "SIGTERM"), (1, "SIGKILL")]
)
def test_no_process_or_file_is_left(write, tmp_path, threads, ending):
    file = write(listing("fclose(fopen('busy', 'w')); while true, pause(0.1); end"))
    (scratch := tmp_path / "scratch").mkdir()
    line = f"-m racfade decode-sim --ka 1 --interpreter octave --threads {threads} --scheme"
    with subprocess.Popen(
        [sys.executable, *line.split(), file],
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        while not file.with_name("busy").exists():
            assert run.poll() is None
            time.sleep(0.05)
        children = psutil.Process(run.pid).children(recursive=True)
        assert any("octave" in each.name() for each in children)
        run.send_signal(getattr(signal, ending))
        assert b"Traceback" not in run.communicate(timeout=60)[1]
    _, left = psutil.wait_procs(children, timeout=5)
    assert [each for each in left if each.status() != psutil.STATUS_ZOMBIE] == []
    assert list(scratch.glob("racfade-*")) == []
    assert run.returncode == (-signal.SIGKILL if ending == "SIGKILL" else 130)


@pytest.mark.parametrize("second", ["0", "1i * (1:700)"])
def test_long_codewords_arrive_bit_for_bit(write, second):
    source = listing("").replace(
        "zeros(size(m, 1), 4)", f"(1:size(m, 1))' / 7 + (1:700) + {second}"
    )
    x = octave(write(source)).encode(np.zeros((200, 60)), ebn0_db=0)
    ramp = np.arange(1, 701)
    assert (x == np.arange(1, 201)[:, None] / 7 + ramp + 1j * ramp * (second != "0")).all()


def test_a_setting_holds_the_false_alarm_target_and_the_activity(write, cli):
    source = listing("list = [];").replace("mine()", "mine(setting)")
    named = "s.name = sprintf('%s %g', setting.activity, setting.false_alarms); s.k"
    file, options = write(source.replace("s.k", named)), {"ka": 1, "ebn0_db": 0, "trials": 1}
    assert simulate(octave(file), threads=1, **options)["scheme"].item() == "fixed Inf"
    line = (
        "decode-sim --ka 1 --ebn0 0 --trials 1 --threads 1 --activity poisson --false-alarms 0.25"
    )
    assert "poisson 0.25" in cli(line, "--scheme", file, "--interpreter", "octave")[1]
    strict = simulate(octave(file), threads=1, false_alarms=0.5, **options)
    assert strict["scheme"].item() == "fixed 0.5"


def test_a_matlab_scheme_runs_on_a_users_channel(write):
    channel = racfade.Fading(
        lambda rng, users: rng.normal(size=(users, 2)), antennas=2, name="Mine"
    )
    options = {"ka": 2, "ebn0_db": 3, "trials": 15, "threads": 1}
    theirs = simulate(octave(write(ORTHOGONAL), channel=channel), **options)
    assert theirs[COUNTS].equals(simulate(OnAnyChannel(channel), **options)[COUNTS])
    assert theirs["channel"].item() == "Mine"


HELPER = "function n = helper()\n  n = {};\nend\n"


@pytest.mark.parametrize("is_lazy", [False, True])
def test_code_on_its_path_counts_in_the_key_and_travels(write, tmp_path, capsys, is_lazy):
    adding, listed = "addpath('../lib');", "list = eye(helper(), 60);"
    source = listing(adding + listed) if is_lazy else listing(listed).replace("s.n", adding + "s.n")
    file, options = write(source, "scheme/mine.m"), {"checkpoint": tmp_path / "c"}
    for count, news in [(3, "afresh"), (3, "resumed"), (4, "another version of the scheme")]:
        write(HELPER.format(count), "lib/helper.m")
        assert false_alarms(scheme := octave(file), **options) == 10 * count
        assert news in capsys.readouterr().err
    shutil.rmtree(file.parents[1])
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert false_alarms(scheme, executor=pool) == 40


@pytest.mark.parametrize("call", ["keyboard", "pause", "x = input('?')"])
def test_waiting_for_a_key_is_an_error_with_its_line(write, call):
    with pytest.raises(InvalidInputError, match=r"mine\.m line 7: \w+ waits for a key"):
        false_alarms(octave(write(listing(f"pause(0.001); {call}; list = [];"))))


def test_a_field_that_is_not_used_is_named(write):
    source = listing("list = [];").replace("s.n", "s.chanel = 'gaussian'; s.n")
    with pytest.warns(RuntimeWarning, match=r"s\.chanel; did you mean channel\?"):
        assert octave(write(source)).n == 4


def test_its_setting_has_text_whole_a_words_energy_and_the_users_own_fields(write):
    source = """function s = mine(given)
  s.n = 4; s.k = given.k; s.channel = given.channel; s.encode = @(m, db) zeros(size(m, 1), 4);
  s.name = sprintf('%s %s %d %g %s', s.channel, given.tag, given.is_real, ...
                   given.codeword_energy(10), class(given.soft));
  s.decode = @(y, db) eye(given.listed, s.k);
end
"""
    law = racfade.Fading(lambda rng, users: np.ones(users), name="Z\xfcrich \u4e2d")
    settings = {"listed": [2, 3], "tag": "\xe9t\xe9", "soft": True}
    options = {"ka": 1, "ebn0_db": 0, "trials": 1, "threads": 1, "settings": settings}
    table = simulate(octave(write(source)), channel=law, **options)
    assert table["false_alarms"].to_list() == [2, 3]
    assert table["scheme"][0] == "Z\xfcrich \u4e2d \xe9t\xe9 0 1000 logical"
    real = simulate(octave(write(source)), channel=racfade.Gaussian(), **options)
    assert real["scheme"][0].endswith(" 1 2000 logical")
    with pytest.raises(InvalidInputError, match="no setting lsted; it has only tag, soft, listed"):
        simulate(octave(write(source)), **options | {"settings": {"lsted": 1}})


def test_its_setting_has_what_a_design_may_know_of_multipath(write):
    source = """function s = mine(given)
  s.n = 4; s.k = 60; s.channel = given.channel; s.encode = @(m, db) zeros(size(m, 1), 4);
  s.name = sprintf('%g ', given.symbol_rate, given.max_delay, given.max_frequency_offset, ...
                   given.echo_delays, given.echo_powers);
  s.decode = @(y, db) [];
end
"""
    channel = racfade.Multipath(delays=[0, 2e-6], powers_db=[0, 0])
    table = simulate(octave(write(source), channel=channel), ka=1, ebn0_db=0, trials=1, threads=1)
    assert table["scheme"].item().strip() == "1.92e+06 8e-06 100 0 2e-06 0.5 0.5"


def test_a_decoder_with_a_third_argument_is_told_the_gains(write):
    source = listing("list = eye(10 * size(g, 1) + size(g, 2), 60);")
    source = source.replace("decode(y, db)", "decode(y, db, g)").replace("s.n", "s.antennas=3; s.n")
    options = {"ka": 2, "ebn0_db": 0, "trials": 1, "threads": 1, "csi": "full"}
    assert simulate(octave(write(source)), **options)["false_alarms"].item() == 23


def test_of_the_usual_path_only_the_files_that_it_names_count(write, tmp_path, capsys, monkeypatch):
    (usual := tmp_path / "Documents").mkdir()
    monkeypatch.setenv("OCTAVE_PATH", str(usual))
    function = "function n = {}()\n  n = {};\nend\n"
    (usual / "first.m").write_text(function.format("first", "second() + later()"))
    write(function.format("later", 1), "lazy/later.m")
    file = write(listing("addpath('lazy'); list = eye(first(), 60);"))

    def run(name, count):
        (usual / f"{name}.m").write_text(function.format(name, count))
        found = false_alarms(octave(file), checkpoint=tmp_path / "c")
        return found, "resumed" in capsys.readouterr().err

    assert run("second", 1) == (20, False)
    assert run("unrelated", 1) == (20, True)
    assert run("second", 2) == (30, False)
    (scheme := octave(file)).n  # noqa: B018
    assert {each.stem for each in scheme._code.files} == {"mine", "first", "second", "later"}


def test_a_list_in_its_setting_is_a_row_and_numbers_in_its_struct_stay_numbers(write):
    source = ORTHOGONAL.replace(
        "  s.decode", "  s.name = mat2str(setting.parity); s.checkpoint_version = 65;\n  s.decode"
    )
    options = {"ka": 1, "ebn0_db": 0, "trials": 1, "threads": 1}
    table = simulate(octave(write(source)), settings={"parity": [[2, 5, 7]]}, **options)
    assert table.select("scheme", "settings").row(0) == ("[2 5 7]", "parity=[2,5,7]")
    with pytest.raises(InvalidInputError, match="not complex numbers"):
        false_alarms(octave(write(listing("list = 1i * eye(1, 60);"))))
