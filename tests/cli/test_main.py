import json
import os
import pty
import subprocess

import pytest

from linkmill.cli.commands import COMMANDS
from linkmill.cli.main import main
from linkmill.cli.parser import command_parser, parse
from tests.support import SAMPLES, linkmill_command, run_cli, tsv_rows, write_edges

YAM = str(SAMPLES / "yam.tsv")


@pytest.fixture(autouse=True)
def keep_signal_handlers(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda number, handler: None)


def test_results_go_to_standard_output_and_all_else_to_standard_error():
    done = run_cli(
        "pagerank", "-", "--damping", 1, "--iterations", 3, input="y y\ny a\na y\na m\nm a\n"
    )
    ranks = {row["node"]: float(row["pagerank"]) for row in tsv_rows(done.stdout)}
    assert list(ranks) == ["a", "y", "m"]
    assert ranks == pytest.approx({"y": 9 / 24, "a": 11 / 24, "m": 1 / 6})
    assert "3 nodes, 5 edges" in done.stderr


def test_jobs_report_each_iteration_with_the_time_left(capfd):
    assert main(["pagerank", YAM, "-r", "inline", "--iterations", "2"]) == 0
    first, second = (line for line in capfd.readouterr().err.splitlines() if "Iteration" in line)
    assert "change" in first and "left" in first
    assert second.startswith("Iteration 2")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "COMMAND"),
        (["rank", YAM], "invalid choice"),
        (["pagerank", "nowhere.tsv"], "nowhere.tsv"),
        (["pagerank", YAM, "--damping", "1.5"], "between 0 and 1"),
        (["pagerank", YAM, "--damping", "nan"], "between 0 and 1"),
        (["pagerank", YAM, "--dampening", "1"], "--dampening"),
        (["pagerank", YAM, "--top", "0"], "--top"),
        (["pagerank", YAM, "--memory", "lots"], "400M"),
        (["pagerank", YAM, "--where", "Type"], "COL=VALUE"),
        (["pagerank", YAM, "--plan", "records"], "-r inline"),
        (["pagerank", YAM, "-o", YAM], "would overwrite the graph"),
        (["pagerank", YAM, "--teleport", "t.txt", "-o", "t.txt"], "would overwrite the teleport"),
        (["pagerank", YAM, "--summary", "nowhere/run.json"], "does not exist"),
        (["hits", YAM, "-r", "inline", "--plan", "records"], "stripes only"),
        (["trustrank", YAM], "--trusted"),
        (["trustrank", YAM, "--trusted", "a.txt", "--trusted", "b.txt"], "twice"),
        (["generate", "rmat"], "--scale"),
        (["generate", "rmat", "--scale", "3", "-p", "1"], "no use for -p"),
    ],
)
def test_bad_usage_is_one_line_and_exit_2(words, cause, capfd):
    assert main(words) == 2
    out, err = capfd.readouterr()
    assert not out
    assert cause in err and len(err.splitlines()) == 1


def test_a_traceback_shows_only_under_verbose():
    assert "Traceback" in run_cli("pagerank", "nowhere.tsv", "-v", status=2).stderr


def test_a_missed_tolerance_still_writes_the_last_iterate(tmp_path, capfd):
    out, summary = tmp_path / "ranks.tsv", tmp_path / "run.json"
    words = ["pagerank", YAM, "--tol", "1e-12", "--max-iterations", "1", "-q"]
    assert main([*words, "-o", str(out), "--summary", str(summary)]) == 3
    assert len(tsv_rows(out.read_text())) == 3
    assert json.loads(summary.read_text())["converged"] is False
    assert len(capfd.readouterr().err.splitlines()) == 1


def test_a_failed_run_leaves_the_earlier_result(tmp_path):
    out = tmp_path / "ranks.tsv"
    out.write_text("earlier")
    graph = write_edges(tmp_path / "bad.tsv", [("a", "b", 1), ("b", "c", -1)])
    assert main(["pagerank", str(graph), "--weighted", "-o", str(out)]) == 2
    assert out.read_text() == "earlier"


def test_a_reader_that_leaves_early_ends_it_quietly():
    command = linkmill_command("generate", "rmat", "--scale", 14, "-q")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


def test_a_terminal_gets_twenty_rows_in_which_names_stay_text(tmp_path):
    hub = "hub[red]\x1b[2J"
    graph = write_edges(tmp_path / "star.tsv", [(f"leaf{i}", hub) for i in range(30)])
    screen, terminal = pty.openpty()
    done = subprocess.run(
        linkmill_command("pagerank", graph), stdout=terminal, stderr=subprocess.PIPE
    )
    os.close(terminal)
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen)
    assert shown.count("leaf") == 19
    assert "hub[red]\\x1b[2J" in shown
    assert b"-o FILE" in done.stderr


def test_options_of_mrjob_pass_through_wherever_they_stand():
    _, options = parse(
        ["pagerank", "--cluster-id", "j-1", "a.tsv", "--no-read-logs", "b.tsv", "-D", "x=1"]
    )
    assert options["graph"] == ["a.tsv", "b.tsv"]
    assert options["mrjob_args"] == ["--cluster-id=j-1", "--no-read-logs", "-D=x=1"]


@pytest.mark.parametrize("command", [*COMMANDS, "config"])
def test_help_ends_with_an_example_that_parses(command):
    example = command_parser(command).format_help().splitlines()[-1].partition(">")[0].split()
    assert example[:2] == ["linkmill", command]
    assert parse(example[1:])[0] == command


def test_the_configs_need_no_checkout(capfd):
    assert main(["config", "emr"]) == 0
    assert capfd.readouterr().out == (SAMPLES.parent / "configs" / "emr.conf").read_text()


@pytest.mark.parametrize(
    "words",
    [
        ["parts", "-o", "parts/one.tsv"],
        ["parts", "-o", "parts/ranks.tsv"],
        ["parts/*.tsv", "--summary", "parts/one.tsv"],
        ["file://{}/parts/one.tsv", "-o", "parts/one.tsv"],
        [YAM, "--start", "parts/one.tsv", "--summary", "parts/one.tsv"],
        [YAM, "-o", "twice", "--summary", "twice"],
    ],
)
def test_no_output_lands_on_an_input(words, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "parts").mkdir()
    graph = write_edges(tmp_path / "parts" / "one.tsv", [("y", 1)])
    assert main(["pagerank", *(word.format(tmp_path) for word in words)]) == 2
    assert "choose another path" in capfd.readouterr().err
    assert graph.read_text() == "y\t1\n"


def test_a_result_may_replace_the_one_it_started_from(tmp_path):
    ranks = str(tmp_path / "ranks.tsv")
    words = ["pagerank", YAM, "--damping", "1", "-o", ranks, "--iterations"]
    assert main([*words, "1"]) == main([*words, "2", "--start", ranks]) == 0
    assert float(tsv_rows((tmp_path / "ranks.tsv").read_text())[0]["pagerank"]) == pytest.approx(
        11 / 24
    )


def test_a_work_dir_knows_side_files_that_come_by_pipe(tmp_path):
    words = ["pagerank", YAM, "--nodes", "-", "--work-dir", tmp_path / "work"]
    assert "lone" in run_cli(*words, input="lone\n").stdout
    assert "--nodes" in run_cli(*words, input="other\n", status=2).stderr


def test_a_generated_graph_has_a_summary_like_any_other(tmp_path, capfd):
    summary = tmp_path / "run.json"
    words = ["generate", "agm", "--nodes", "9", "--communities", "1", "--size", "4", "-p", "1"]
    assert main([*words, "--summary", str(summary)]) == 0
    figures = json.loads(summary.read_text())
    assert (figures["nodes"], figures["edges"], figures["duplicate_edges"]) == (4, 6, 0)
    assert len(tsv_rows(capfd.readouterr().out)) == 6
